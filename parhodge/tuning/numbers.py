"""The numbers of a case that are tuned, and the text of the tuned case. No MPI here."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from parhodge.case import Case, to_toml
from parhodge.case.keys import label
from parhodge.case.reader import MAX_BYTES, parse_toml
from parhodge.case.settings import with_settings
from parhodge.case.table import as_real
from parhodge.errors import InputError
from parhodge.formulas.messages import brief, suggestion
from parhodge.textfiles import read_text

_TUNABLE = r"(geometry|materials|boundary\.(phase|periodic)|problem\.(beta|gamma))(\..+)?"
_COUNTS = r".*\.(cells|dimension|region|name|patches\.[0-9]+)"
_TOKEN = r""""[^"\n]*"|'[^'\n]*'|#.*|(?<![\w.])[-+]?[0-9.][\w.]*(?:(?<=[eEdD])[-+][0-9]+)?"""
_MOST_TRIES = 200


def value_of(case: Case, key: str) -> float:
    """As it is given, or else its default."""
    subject = f"--vary: {label(key)}"
    if not re.fullmatch(_TUNABLE, key) or re.fullmatch(_COUNTS, key):
        raise InputError(
            f"{subject} cannot be tuned; name a length in [geometry], a material's beta or gamma, or a phase, "
            "as in geometry.equator_radius"
        )
    value: Any = case.resolved
    for depth, part in enumerate(parts := key.split(".")):
        if isinstance(value, list) and re.fullmatch("[0-9]{1,9}", part) and 1 <= int(part) <= len(value):
            value = value[int(part) - 1]
        elif isinstance(value, dict) and part in value:
            value = value[part]
        elif isinstance(value, list):
            raise InputError(
                f"{subject}: {'.'.join(parts[:depth])} is a list, so a number from 1 to {len(value)} follows it"
            )
        else:
            hint = suggestion(part, value) if isinstance(value, dict) else ""
            raise InputError(f"{subject} is not in the case; {hint}it needs a value to start from")
    if isinstance(value, list):
        raise InputError(f"{subject} is a list; add the place of one number, from 1, as in {label(key)}.1")
    try:
        return as_real(value, key)
    except InputError:
        raise InputError(f"{subject} is {brief(value)}, and no number") from None


def tuned_text(path: Path, case: Case, changes: Mapping[str, Any], output: Path) -> str:
    """The file with its comments, if only numbers change in it. Otherwise its tables, written anew."""
    if case.inputs and output.absolute().parent != case.folder:  # the resolved paths are absolute
        return to_toml(with_settings(case.given | {"geometry": case.resolved["geometry"]}, changes))
    wanted = with_settings(case.given, changes)
    with suppress(InputError, ValueError):
        text = read_text(path, "case", MAX_BYTES)
        for key, value in changes.items():
            text = _with_number(text, key, value)
        if parse_toml(text) == wanted:
            return text
    return to_toml(wanted)


def _with_number(text: str, key: str, value: Any) -> str:
    """TOML does not tell where a value stands, so try the numbers in turn."""
    wanted = with_settings(parse_toml(text), {key: value})
    tokens = [token for token in re.finditer(_TOKEN, text) if not token[0].startswith("#")]
    for token in tokens[:_MOST_TRIES]:
        with suppress(ValueError):
            if parse_toml(changed := f"{text[: token.start()]}{value!r}{text[token.end() :]}") == wanted:
                return changed
    return text
