"""GeoPDEs text, formats 0.6, 0.7 and 2.1: one row per knot vector, per weighted coordinate, and for the weights."""

import re
from typing import NamedTuple

import numpy as np

from parhodge.base.errors import InputError
from parhodge.geometry.maps.basis import MAX_DEGREE
from parhodge.geometry.maps.patch_set import Spline
from parhodge.geometry.readers.contents import (
    MAX_CONTROL_POINTS,
    Contents,
    check_patch_count,
    numbered_face,
    spline_from_rows,
)
from parhodge.geometry.readers.formats import FIRST_CLASS_NUMBER, TextFile, TextFormat
from parhodge.geometry.readers.geopdes_sections import SECTIONS, read_sections
from parhodge.geometry.readers.words import Words

_VERSION = re.compile(r"nurbs\s{1,9}(?:mesh|geometry)\s{1,9}v\.?\s?([0-9])\.[0-9]", re.IGNORECASE)


class _Header(NamedTuple):
    n: int
    coordinates: int
    patches: int = 1
    interfaces: int = 0
    subdomains: int = 0


def read_geopdes(words: Words, text: str) -> Contents:
    """Read the `words` of a file, whose whole `text` may name its version in a comment."""
    version = _VERSION.search(text)
    major_version = int(version[1]) if version else None
    *first, last = _headers(words, major_version)
    errors = []
    for header in first:
        try:
            return _read_body(words.fork(), header)
        except InputError as error:
            errors.append(error)
    try:
        return _read_body(words, last)
    except InputError as error:
        raise (errors[0] if errors else error) from None


def _headers(words: Words, major_version: int | None) -> list[_Header]:
    """What the header can mean, likeliest first: `ndim rdim [patches ...]`, or the older `ndim patches [...]`."""
    n = words.integer("the dimension in a GeoPDEs header", 1, 3)
    rest = [words.integer("an entry of the header", 0, 10**6) for _ in range(min(words.left_on_line(), 5))]
    if len(rest) > 4:
        raise words.error("a GeoPDEs header has at most five numbers")
    may_be_older = len(rest) < 4
    if may_be_older and _is_older(n, rest, major_version):
        header = _Header(n, n, *rest)
        layout = "ndim patches"
        is_in_doubt = False
    else:
        header = _Header(n, *rest)
        layout = "ndim rdim patches"
        is_in_doubt = may_be_older and major_version is None
    if not header.patches:
        raise words.error(f"the header ({layout}) declares 0 patches")
    check_patch_count(header.patches, f"line {words.line}")
    if not n <= header.coordinates <= 3:
        raise words.error(f"{n} parameters need from {n} to 3 coordinates, not {header.coordinates}")
    if is_in_doubt:  # without a version comment, the data that follows decides
        return [header, _Header(n, n, *rest)]
    return [header]


def _is_older(n: int, rest: list[int], major_version: int | None) -> bool:
    """Whether the number after the dimension n counts patches, because the version says so or it can be no rdim."""
    if not rest or major_version == 0:
        return True
    return rest[0] < n or (rest[0] > 3 and major_version is None)


def _read_body(words: Words, header: _Header) -> Contents:
    contents = Contents()
    for found in range(header.patches):
        if found and (not words.peek() or words.peek().upper() in SECTIONS):
            raise words.error(f"the header declares {header.patches} patches, but {found} follow; it may be truncated")
        contents.splines.append(_patch(words, header, contents))
    if words.at_number():
        raise words.error(
            f"numbers follow the weights of patch {header.patches}, which has {header.coordinates} coordinates, so "
            "the file is ambiguous: the header line declares too few coordinates or too few patches"
        )
    if words.peek().upper().startswith("PATCH") or _at_patch(words.fork(), header):
        raise words.error(f"patch {header.patches + 1} starts here, but the header declares {header.patches}")

    has_sections = header.subdomains > 0 or header.interfaces > 0 or words.peek().upper().startswith(SECTIONS)
    try:
        read_sections(words, contents, header.interfaces, header.subdomains)
    except InputError:
        if header.patches > 1 or not has_sections:
            raise
        contents = Contents(contents.splines)  # one patch is whole without its names
    else:
        if header.patches == 1 and not contents.walls:
            for side in range(1, 2 * header.n + 1):  # as GeoPDEs numbers them
                contents.name_wall(side, [numbered_face(0, side)])
    return contents


def _patch(words: Words, header: _Header, contents: Contents) -> Spline:
    n = header.n
    if not words.at_number() and not words.peek()[:1].isdigit():
        words.rest_of_line()  # the patch's name
    degrees = _integers(words, n, "degree", 1, MAX_DEGREE)
    shape = _integers(words, n, "number of control points", 2, MAX_CONTROL_POINTS)
    count = contents.reserve(shape, f"line {words.line}")
    knots = [words.knots(degrees[a], shape[a] + degrees[a] + 1, a, whole_lines=True) for a in range(n)]
    rows = [words.numbers(count, f"the {name} coordinates", whole_lines=True) for name in "xyz"[: header.coordinates]]
    weights = words.numbers(count, "the weights", whole_lines=True, weight_every=1)
    return spline_from_rows(degrees, knots, np.transpose(rows), weights, weighted=True)


def _at_patch(words: Words, header: _Header) -> bool:
    try:
        _patch(words, header, Contents())
    except InputError:
        return False
    return True


def _integers(words: Words, n: int, what: str, least: int, most: int) -> list[int]:
    if words.peek() and words.left_on_line() != n:
        raise words.error(f"expected the {what} for each of {n} axes, but the line has {words.left_on_line()} entries")
    return [words.integer(f"the {what}", least, most) for _ in range(n)]


def _recognises(file: TextFile) -> bool:
    return file.first_number is not None and file.first_number < FIRST_CLASS_NUMBER


FORMAT = TextFormat("GeoPDEs text", _recognises, lambda file: read_geopdes(file.words, file.text))
