"""Splitting a list of values that was typed on the command line."""

import re
from typing import NamedTuple

_TOKEN = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", re.DOTALL)
"""A quoted text, or else one character."""


class Split(NamedTuple):
    """The items of a list, as they were typed."""

    items: list[str]
    brackets_match: bool


def split_at_commas(text: str) -> Split:
    """Split at the commas that lie outside all brackets and quotes."""
    items = [""]
    depth = 0
    closes_too_early = False
    for token in _TOKEN.findall(text):
        if token == "," and depth == 0:
            items.append("")
            continue
        items[-1] += token
        if token in ("(", "[", "{"):
            depth += 1
        elif token in (")", "]", "}"):
            depth -= 1
            closes_too_early |= depth < 0
    return Split(items, depth == 0 and not closes_too_early)
