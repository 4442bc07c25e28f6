"""The loops of several solids in one plane, cut into patches."""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline import Drawing, Loop, PlanCut, periodic_cell, plan, plan_cut
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.outline.strokes import Line
from parhodge.geometry.cutters.solids.filling import Holders
from parhodge.geometry.maps.patch_set import PatchFace

Label = Callable[[Holders], Hashable | None]
"""What an area is, given the solids whose loops hold it. Neighbours that are alike become one, and None is left out."""


class Doubt(NamedTuple):
    """A place in the plane at which loops touch with one tangent, or nearly touch."""

    point: Array
    is_near_miss: bool


class Plan:
    """The areas into which the loops of some solids divide a plane."""

    def __init__(self, loops: Sequence[Sequence[Loop]], label: Label, revolved: bool, round_off: float) -> None:
        """`loops` has for each solid its outline and then its holes, or nothing if it has no part in the plan.

        Lines that have to move by more than `round_off` to meet others are a doubt.
        """
        self._loops = [loop for own in loops for loop in own]
        self._solid_of = np.repeat(np.arange(len(loops)), [len(own) for own in loops])
        self._label = label
        self._revolved = revolved
        self._round_off = round_off
        self.areas: set[Holders] = set()
        """The solids that hold each area, whether that is kept or not."""
        self.drawing: Drawing | None = None
        """None if no area is kept, or if the loops make a cusp."""
        self.doubt: Doubt | None = None
        if self._loops:
            self._draw()

    def _draw(self) -> None:
        try:
            self.drawing = plan(self._loops, self._keep, self._revolved)
        except InputError as error:
            if self.areas and all(self._label(holders) is None for holders in self.areas):
                return
            if error.diagnostic is None or not error.diagnostic.points:
                raise
            self.doubt = Doubt(np.array(error.diagnostic.points[0]), is_near_miss=False)
            return
        moved = [np.array(diagnostic.points[0]) for diagnostic in self.drawing.diagnostics]
        moved += _moved_ends(self.drawing, self._round_off)
        if moved:
            self.doubt = Doubt(moved[0], is_near_miss=True)

    def _keep(self, inside: Array) -> Array:
        numbers: dict[Hashable, int] = {None: 0}
        areas = [self.holders(row) for row in inside]
        self.areas.update(areas)
        labels = {holders: self._label(holders) for holders in dict.fromkeys(areas)}
        return np.array([numbers.setdefault(labels[holders], len(numbers)) for holders in areas])

    def holders(self, inside: Array) -> Holders:
        """The solids that hold an area which is inside these loops. In a hole, it is inside two of a solid's loops."""
        return tuple(np.flatnonzero(np.bincount(self._solid_of[inside]) % 2).tolist())

    def cut(self, periods: Array, cutter: Cutter) -> PlanCut | None:
        """The patches of the areas that are kept, or None if no sound cut of them is found."""
        assert self.drawing is not None
        drawing = periodic_cell(self.drawing, periods[periods.any(axis=1)], self._revolved)
        try:
            layout = cutter.cut(drawing)
        except InputError as error:
            if error.diagnostic is None or error.diagnostic.code != Code.BAD_DRAWING:
                raise
            return None
        return plan_cut(drawing, layout, self._revolved)

    def step_names(self, cut: PlanCut, face: PatchFace) -> list[tuple[int, str]]:
        """The named steps of outlines along a face of a cut, each by its solid and its name."""
        steps = (
            (int(self._solid_of[loop]), self._loops[loop].steps[step].name) for loop, step in cut.sides.get(face, ())
        )
        return [(solid, name) for solid, name in steps if name]


def _moved_ends(drawing: Drawing, round_off: float) -> list[Array]:
    """The ends of edges that lie off the straight steps along which they run, since a gap was closed there."""
    moved: list[Array] = []
    for loop, path, places in zip(drawing.loops, drawing.paths, drawing.steps):
        for (edge, _), place in zip(path, places):
            typed = np.array([loop.steps[place - 1].to, loop.steps[place].to])
            if loop.steps[place].is_line and not np.array_equal(*typed):
                ends = drawing.edges[edge].stroke.ends
                moved.extend(ends[Line(typed).distance(ends) > round_off])
    return moved


def doubtful_contact(key: str, doubt: Doubt, point: Array) -> InputError:
    """The refusal of a doubt in a plan, which lies at this point in space."""
    cause = (
        f"two faces touch with one tangent at {format_point(point)}, and leave a wedge of no angle between them; "
        "let them overlap, or part them"
    )
    if doubt.is_near_miss:
        cause = f"two faces all but touch at {format_point(point)}, and leave a sliver; let them meet, or part them"
    return InputError(Diagnostic(Code.BAD_CONTACT, key, cause, points=(as_point(point),)))
