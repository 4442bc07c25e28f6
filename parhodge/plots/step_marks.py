"""The steps of an outline with their numbers, by which messages and settings name them."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case.outline import read_loops
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline.strokes import Stroke
from parhodge.geometry.cutters.outline.tracing import typed_strokes

_LONGEST_NAME = 12


class StepMark(NamedTuple):
    """A step as it is typed."""

    text: str
    strokes: list[Stroke]
    """Its curve and its fillet."""
    end: Array


class StepMarks(NamedTuple):
    """The steps of an outline, its holes and its regions, in the drawing's own coordinates."""

    marks: list[StepMark]
    is_revolved: bool
    origin: Array
    """Where the drawing's 0 lies in a flat picture of the domain."""


def step_marks(geometry: Table) -> StepMarks | None:
    """Those of a [geometry] table, or None if it has no outline."""
    if "outline" not in geometry:
        return None
    marks = []
    for place, loop in enumerate(read_loops(geometry)):
        owner = "step"
        if place:
            owner = (loop.region or f"hole{place}")[:_LONGEST_NAME] + ":"
        numbered: dict[int, list[Stroke]] = {}
        for step, stroke in typed_strokes(loop).items():
            numbered.setdefault(loop.steps[step].number, []).append(stroke)
        marks += [StepMark(f"{owner} {number}", own, own[-1].ends[1]) for number, own in numbered.items()]
    is_revolved = bool(geometry.given.get("revolve"))
    origin = np.zeros(3)
    if "origin" in geometry:
        origin = np.array(geometry.reals("origin"))
    return StepMarks(marks, is_revolved, np.array([origin[-1], 0]) if is_revolved else origin[:2])
