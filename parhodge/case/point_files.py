"""Files of points for the steps `through` them, as spreadsheets and other programs save them."""

import csv
import math
import os
import re
from pathlib import Path
from typing import Any, NoReturn

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.textfiles import read_text
from parhodge.case.quantities import as_length, has_length_unit, read_unit
from parhodge.case.table import Table

_LIMIT_BYTES = 2**22
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_TITLE = re.compile(r"([xyzr])(?:[\s_(\[/]+(?:in\s+)?([^\s)\]]*).*)?", re.IGNORECASE)
"""The title of a coordinate's column, with what may be its unit: "z", "r (mm)", "x_mm" or "y in m"."""
_PAIRS = ("zr", "xy", "xr", "zy")
"""The titles of the first and the second coordinate."""
_COMMENT = re.compile(r"\s*(%|//|#(?![A-Z#][^\s,;]*[\s,;]+[+-]?[\d.]))")
"""The start of one. A spreadsheet's error before a number, as in "#REF!,2", is none."""
_HOLDERS = ("outline", "holes", "regions", "solids", "patches")
"""The keys under which steps may stand."""

_Row = tuple[int, list[str]]
"""The number of a line, and its cells."""


def read_point_files(table: Table, folder: Path) -> tuple[Path, ...]:
    """Put the points of each file that a step of [geometry] names in place of that name, and give the files.

    The resolved case so holds the points, and a result needs none of the files.
    """
    paths: dict[Path, None] = {}
    table.given = _with_points(table.given, table.name, table, folder, paths)
    return tuple(paths)


def _with_points(value: Any, key: str, geometry: Table, folder: Path, paths: dict[Path, None]) -> Any:
    """A value of [geometry] with points in place of the names of files, which are added to `paths`."""

    def within(item: Any, name: Any) -> Any:
        return _with_points(item, f"{key}.{name}", geometry, folder, paths)

    if isinstance(value, list):
        return [within(item, number) for number, item in enumerate(value, 1)]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("through"), str | os.PathLike):
        step = Table(key, value)
        path = step.path("through", folder)
        paths[path] = None
        metres = read_unit(Table(geometry.name, geometry.given))
        return value | {"through": read_points(path, step.dotted("through"), metres)}
    return {name: within(item, name) if name in _HOLDERS else item for name, item in value.items()}


def read_points(path: Path, key: str, metres: float | None) -> list[list[float]]:
    """The pairs in a file. Titles may say which columns hold them, and in what unit. The case's unit is `metres`."""

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{key}: {path}: {cause}")

    try:
        rows = _rows(read_text(path, key, _LIMIT_BYTES))
    except csv.Error as error:
        refuse(f"is no table of numbers: {error}")
    start = next((place for place, (_, cells) in enumerate(rows) if any(map(_NUMBER.fullmatch, cells))), None)
    if start is None:
        refuse("holds no points; each line needs two numbers, as in 1.5,20 or 1,5;20")
    header = [cells for _, cells in rows[:start]]
    rows = rows[start:]
    filled = sorted({column for _, cells in rows for column, cell in enumerate(cells) if cell})
    columns = next(filter(None, map(_titled_columns, header)), None)
    if columns is None:
        columns = dict.fromkeys(filled, "")
        if len(columns) != 2:
            line, cells = max(rows, key=lambda row: abs(sum(map(bool, row[1])) - 2))
            refuse(
                f"line {line}: expected two numbers, got {brief(cells)}. With decimal commas, separate them by a "
                "semicolon. Of more columns, title two z and r, or x and y"
            )
    texts = [[cells[column] if column < len(cells) else "" for column in columns] for _, cells in rows]
    for (line, _), pair in zip(rows, texts):
        for text in pair:
            if not _NUMBER.fullmatch(text) or not math.isfinite(_number(text)):
                refuse(f"line {line}: expected a number, got {brief(text)}")
    if all(any(mark in text for pair in texts for text in pair) for mark in ".,"):
        refuse("its numbers have both points and commas, so one of them may mark thousands; save it without those")
    scales = [_scale(unit, metres, key) for unit in columns.values()]
    return [[float(f"{scale * _number(text):.15g}") for scale, text in zip(scales, pair)] for pair in texts]


def _rows(text: str) -> list[_Row]:
    """The lines that are neither blank nor comments."""
    plain = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ")
    lines = [(number, line) for number, line in enumerate(plain.split("\n"), 1) if line.strip(" \t;,\"'")]
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    if not lines:
        return []
    sample = lines[len(lines) // 2][1].strip()
    separator = next((mark for mark in ";\t" if mark in sample), ",")
    words = sample.split()
    is_spaced = len(words) > 1 and all(_NUMBER.fullmatch(word) and word == word.strip(",") for word in words)
    if separator == "," and is_spaced:
        # A unit in brackets belongs to the title before it.
        return [(number, re.split(r"\s+(?![\s(\[])", line.strip())) for number, line in lines]
    cells = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for _, line in lines)
    return [(number, [cell.strip() for cell in own]) for (number, _), own in zip(lines, cells)]


def _titled_columns(titles: list[str]) -> dict[int, str] | None:
    """The columns of the two coordinates with their units, or None unless the titles name just one such pair."""
    found = [
        (match[1].lower(), column, match[2] or "")
        for column, own in enumerate(titles)
        if (match := _TITLE.fullmatch(own))
    ]
    for pair in _PAIRS:
        if sorted(pair) == sorted(letter for letter, _, _ in found):
            return {column: unit for _, column, unit in sorted(found, key=lambda own: pair.index(own[0]))}
    return None


def _number(text: str) -> float:
    return float(text.replace(",", ".").lower().replace("d", "e"))


def _scale(unit: str, metres: float | None, key: str) -> float:
    """A column's unit in that of the case. It is 1 unless both are known."""
    if metres is None or not unit or not has_length_unit(f"1 {unit}"):
        return 1.0
    return as_length(f"1 {unit}", metres, key)
