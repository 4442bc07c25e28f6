"""Warnings about loops that are sound, but most likely not what was meant."""

import math

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.cutters.outline.fitting import TABLE, Fit
from parhodge.geometry.cutters.outline.model import Loop, loop_fault, step_label
from parhodge.geometry.cutters.outline.strokes import as_complex

_MANY_LINES = 12
SLIGHT = math.radians(16)
"""So many lines in a row, each at less than this angle to the last, stand for a curve."""
STRAIGHT_ON = 1e-9
"""A smaller angle is round-off."""
_CORNER = math.radians(25)
_SHARPER = 4
"""A table has a corner where it turns by more than that angle, and so many times as much as two points further on."""
_LEAP = 20
"""A table fails to reach an end if the way there is so many times its longest step."""
_NOISY = 20
_NOISY_SHARE = 0.1
"""A table is noisy if its curve changes the side to which it bends so often, and at this part of its points."""
_FELT = math.radians(0.05)
"""A wave that turns the curve by less than this angle does not count."""


def polygon_doubts(loop: Loop) -> list[Diagnostic]:
    """A warning about the longest row of short lines along a curve, if there is one."""
    chords = np.diff(as_complex(np.array([step.to for step in loop.steps[-1:] + loop.steps])))
    places = [place for place, step in enumerate(loop.steps) if chords[place] or not step.is_line]
    rows: list[list[int]] = [[]]
    for before, place in zip(places, places[1:]):
        turn = abs(np.angle(chords[place] * chords[before].conj()))
        if not (loop.steps[before].is_line and loop.steps[place].is_line and turn < SLIGHT):
            rows.append([])
        elif turn > STRAIGHT_ON:
            rows[-1].append(before)
    row = max(rows, key=len)
    if len(row) + 1 < _MANY_LINES:
        return []
    first, last = (loop.steps[place].number or place + 1 for place in (row[0], row[-1] + 1))
    cause = (
        f"steps {first} to {last} are many short lines along a curve. Each corner takes patches, and can make a peak "
        'field infinite. For a smooth wall write {to = [x, y], through = [[x, y], ...]}, or through = "points.csv"'
    )
    return [loop_fault(loop, cause, loop.steps[row[0]].to)]


def table_doubts(loop: Loop, place: int, points: Array, fit: Fit) -> list[Diagnostic]:
    """A warning about a table through which a step passes, if a smooth curve does not suit it. It has its two ends."""
    if len(points) < TABLE or (doubt := _leap(points) or _corner(points) or _noise(points, fit)) is None:
        return []
    cause, point = doubt
    return [loop_fault(loop, f"{step_label(loop, place)}: through: {cause}", point)]


def _leap(points: Array) -> tuple[str, Array] | None:
    lengths = np.abs(np.diff(as_complex(points)))
    for end, beside, word in ((0, 1, "starts"), (-1, -2, "ends")):
        if lengths[end] > _LEAP * lengths[1:-1].max():
            cause = (
                f"the step {word} at {format_point(points[end])}, far from the table, which {word} at "
                f"{format_point(points[beside])}; check its unit and the order of its columns"
            )
            return cause, points[beside]
    return None


def _corner(points: Array) -> tuple[str, Array] | None:
    chords = np.diff(as_complex(points))
    turns = np.abs(np.angle(chords[1:] / chords[:-1]))
    around = np.pad(turns, 2)
    is_corner = (turns > _CORNER) & (turns > _SHARPER * np.maximum(around[:-4], around[4:]))
    if not is_corner.any():
        return None
    place = int((turns * is_corner).argmax())
    cause = (
        f"the points turn by {math.degrees(turns[place]):.0f} degrees at {format_point(points[place + 1])}, and a "
        "smooth curve swings out on both sides of that. For a corner, end the step there and start another"
    )
    return cause, points[place + 1]


def _noise(points: Array, fit: Fit) -> tuple[str, Array] | None:
    worst = int(fit.misses.argmax())
    advice = "The curve keeps to the last digit that is given, so round the points to the digits that are sure"
    if fit.misses[worst] > fit.tolerance:
        cause = f"the points are rough, and the curve misses {format_point(points[worst])} by {fit.misses[worst]:.2g}"
        return f"{cause}. {advice}", points[worst]
    headings = fit.parts[0].headings[1]
    bends = np.diff(headings)
    waves = np.abs(np.diff(headings[np.flatnonzero(bends[1:] * bends[:-1] < 0)]))
    count = np.count_nonzero(waves > _FELT)
    if count < max(_NOISY, _NOISY_SHARE * len(points)):
        return None
    return f"the curve bends to and fro {count} times, as it does through noisy points. {advice}", points[worst]
