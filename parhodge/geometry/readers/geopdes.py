"""GeoPDEs text, formats 0.6, 0.7 and 2.1: one row per knot vector, per weighted coordinate, and for the weights."""

import re

import numpy as np

from parhodge.geometry.basis import MAX_DEGREE
from parhodge.geometry.readers.patch import MAX_CONTROL_POINTS, SINGLE_PATCH, Patch, patch_from_rows, point_count
from parhodge.geometry.readers.words import Words

_VERSION = re.compile(r"nurbs\s{1,9}(?:mesh|geometry)\s{1,9}v\.?\s?([0-9])\.[0-9]", re.IGNORECASE)
_TRAILING_SECTIONS = ("SUBDOMAIN", "BOUNDARY", "INTERFACE")


def read_geopdes(words: Words, text: str) -> Patch:
    version = _VERSION.search(text)
    n, coordinates, has_sections = _header(words, int(version[1]) if version else None)
    if not words.at_number() and not words.peek()[:1].isdigit():
        words.rest_of_line()  # the patch's name
    degrees = _integers(words, n, "degree", 1, MAX_DEGREE)
    shape = _integers(words, n, "number of control points", 2, MAX_CONTROL_POINTS)
    count = point_count(shape, f"line {words.line}")
    knots = [words.knots(degrees[a], shape[a] + degrees[a] + 1, a, whole_lines=True) for a in range(n)]
    rows = [words.numbers(count, f"the {name} coordinates", whole_lines=True) for name in "xyz"[:coordinates]]
    weights = words.numbers(count, "the weights", whole_lines=True, weight_every=1)

    if words.peek().upper().startswith("PATCH"):
        raise words.error(f"a second patch starts here; {SINGLE_PATCH}")
    if words.at_number():
        raise words.error(
            f"numbers follow the weights of a patch with {coordinates} coordinates, so the file is ambiguous: "
            f"either the header line is wrong, or there are several patches, and {SINGLE_PATCH}"
        )
    # Subdomains and boundaries may have any name, if the header announces such sections.
    if not has_sections and not words.peek().upper().startswith(_TRAILING_SECTIONS):
        words.expect_end("the weights")
    return patch_from_rows(degrees, knots, np.transpose(rows), weights, weighted=True)


def _header(words: Words, major_version: int | None) -> tuple[int, int, bool]:
    """ndim, rdim and whether sections follow, from `ndim rdim [patches ...]` or the older `ndim patches [...]`."""
    n = words.integer("the dimension in a GeoPDEs header", 1, 3)
    rest = [words.integer("an entry of the header", 0, 10**6) for _ in range(min(words.left_on_line(), 5))]
    if len(rest) > 4:
        raise words.error("a GeoPDEs header has at most five numbers")
    # Without a version comment, only the older layout explains a second number that cannot be rdim.
    older = len(rest) < 4 and (not rest or major_version == 0 or rest[0] < n or (rest[0] > 3 and not major_version))
    coordinates, patches, *_ = [n, *rest, 1] if older else [*rest, 1]
    if patches != 1:
        layout = "ndim patches" if older else "ndim rdim patches"
        raise words.error(f"the header ({layout}) declares {patches} patches; {SINGLE_PATCH}")
    if not n <= coordinates <= 3:
        raise words.error(f"{n} parameters need from {n} to 3 coordinates, not {coordinates}")
    return n, coordinates, len(rest) >= 3


def _integers(words: Words, n: int, what: str, least: int, most: int) -> list[int]:
    if words.peek() and words.left_on_line() != n:
        raise words.error(f"expected the {what} for each of {n} axes, but the line has {words.left_on_line()} entries")
    return [words.integer(f"the {what}", least, most) for _ in range(n)]
