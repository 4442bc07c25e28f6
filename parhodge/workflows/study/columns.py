"""The JSON of a study's runs as flat columns, those as CSV, and settings as text."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from parhodge.results.model import Summary
from parhodge.results.model.base import flattened

_FIRST = ("converged", "mesh_size", "unknowns", "errors", "frequencies_hz", "eigenvalues", "orders")
"""The groups of columns that lead. The others follow in the order of the summary."""
_LEFT_OUT = ("settings", "probes", "warnings", "mesh", "stages")
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")
"""A spreadsheet evaluates a cell that starts with one of these, even in quotes."""


def value_text(value: Any) -> str:
    """A setting's value: a text as it is, and anything else as JSON."""
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False, default=str)


def settings_text(settings: Mapping[str, Any]) -> str:
    """Settings on one line, without characters that would garble a terminal or a picture."""
    return printable(", ".join(f"{key} = {value_text(value)}" for key, value in settings.items()))


def printable(text: str) -> str:
    """A text with its control characters written as escapes."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def figure_columns(runs: Sequence[Summary]) -> dict[str, list[Any]]:
    """Each figure under its dotted name, lists counted from 1. A run that lacks it has None."""
    rows = [dict(flattened({key: run[key] for key in run if key not in _LEFT_OUT})) for run in runs]
    names = list(dict.fromkeys(name for row in rows for name in row))
    groups = list(dict.fromkeys([*_FIRST, *(name.split(".")[0] for name in names)]))
    names.sort(key=lambda name: groups.index(name.split(".")[0]))
    return {name: [row.get(name) for row in rows] for name in names}


def csv_text(runs: Sequence[Summary]) -> str:
    """A row for each run: its settings, and then its figures."""
    columns = {key: [run["settings"][key] for run in runs] for key in runs[0]["settings"]} | figure_columns(runs)
    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values())]
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([_cell(value) for value in row] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if value is None or type(value) in (int, float):
        return value
    text = value_text(value)
    may_be_evaluated = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if may_be_evaluated else text
