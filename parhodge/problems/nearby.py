"""The cases a small step of one parameter away, on the same patches. Derivatives are differences between them."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas import Formula
from parhodge.base.formulas.operations import PIECEWISE_CONSTANT
from parhodge.base.formulas.tree import bottom_up
from parhodge.case import Case
from parhodge.case.parameters.model import Parameter

STEP = 1e-5
"""Of a parameter's value, or of the domain's size. A central difference then has ten digits."""
LEAST_MOVE = 3e-6
"""Of the domain's size. A cutter would join two corners that a smaller move has parted."""
MOST_MOVE = 1e-3
"""Of the domain's size. A point that moves further belongs to another cut."""
MOST_BEND = 0.02
"""The moves to either side may differ by this share. More means that the shape has a kink in the parameter."""
LONGEST_FIRST_STEP = 1e-3
"""Of a parameter's value. A central difference then still has six digits."""
MOST_GROWTH = 100
"""Of a step that moves the patches too little."""

_ROUND_OFF = 1e-11
"""Of the domain's size."""
_SAMPLES = np.array([0.0, 0.382, 1.0])
"""Along each axis of a patch."""

Loader = Callable[[Parameter, float], Case]
"""Collective. Gives the case with a parameter at another value, in the parameter's own unit."""


class Neighbours(NamedTuple):
    """Two cases that differ in one parameter."""

    parameter: Parameter
    below: Case
    above: Case
    distance: float
    """Between the two values, in the parameter's own unit."""


class _NoDerivative(Exception):
    """Its text is the cause."""


class NearbyCases:
    """Makes the neighbours of a case for each parameter of problem.sensitivities."""

    def __init__(self, case: Case, load: Loader) -> None:
        self.case = case
        self._load = load

    @property
    def parameters(self) -> list[Parameter]:
        """Those whose sensitivities are asked for."""
        return [self.case.parameters[name] for name in self.case.problem.sensitivities]

    def neighbours(self, warn: Callable[[Diagnostic], None]) -> Iterator[Neighbours]:
        """Collective. Those of each parameter that has a derivative. `warn` is told of the others."""
        for parameter in self.parameters:
            try:
                yield self._around(parameter)
            except _NoDerivative as cause:
                text = f"there is none for {parameter.name}: {cause}"
                warn(Diagnostic(Code.NO_DERIVATIVE, "problem.sensitivities", text))

    @cached_property
    def _points(self) -> Array:
        return _sample_points(self.case)

    @cached_property
    def _size(self) -> float:
        return float(np.ptp(self._points, axis=0).max())

    def _around(self, parameter: Parameter) -> Neighbours:
        if not parameter.used_in:
            return Neighbours(parameter, self.case, self.case, 1.0)
        value = parameter.in_own_unit
        is_geometric = parameter.is_used_in("geometry")
        step = STEP * (abs(value) or 1 / parameter.unit_size)
        if is_geometric:  # and so most likely a length
            as_length = STEP * self._size / parameter.unit_size
            step = min(as_length, LONGEST_FIRST_STEP * abs(value)) or as_length
        above = self._try(parameter, value + step)
        if is_geometric and isinstance(above, Case) and (better := self._better_step(parameter, step, above)):
            step = better
            above = self._try(parameter, value + step)
        below = self._try(parameter, value - step)

        if isinstance(above, InputError) and isinstance(below, InputError):
            raise _NoDerivative(f"the case is refused on both sides of its value ({above})")
        if isinstance(above, InputError):  # the value is at the end of its range
            assert isinstance(below, Case)
            found = Neighbours(parameter, below, self.case, step)
        elif isinstance(below, InputError):
            found = Neighbours(parameter, self.case, above, step)
        else:
            found = Neighbours(parameter, below, above, 2 * step)
        _require_jumps_stay(found, has_moved=self._checked_move(found) > _ROUND_OFF)
        return found

    def _try(self, parameter: Parameter, value: float) -> Case | InputError:
        try:
            return self._load(parameter, value)
        except InputError as refusal:
            return refusal

    def _better_step(self, parameter: Parameter, step: float, above: Case) -> float | None:
        """A step that moves the patches by about `STEP` of their size, or None if this one will do."""
        move = self._move(above)
        if move is None or LEAST_MOVE <= np.abs(move).max() <= MOST_MOVE:
            return None
        largest = max(float(np.abs(move).max()), _ROUND_OFF)
        return step * min(STEP / largest, MOST_GROWTH)

    def _move(self, other: Case) -> Array | None:
        """How far the sample points have moved, in sizes of the domain. None if the patches are others."""
        if len(other.domain.patches) != len(self.case.domain.patches):
            return None
        return (_sample_points(other) - self._points) / self._size

    def _checked_move(self, found: Neighbours) -> float:
        """The largest move of a point between the two neighbours. It must be small and smooth."""
        up = self._move(found.above)
        down = self._move(found.below)
        if up is not None and down is not None:
            move = float(np.abs(up - down).max())
            is_central = found.above is not self.case and found.below is not self.case
            is_bent = is_central and np.abs(up + down).max() > MOST_BEND * move + _ROUND_OFF
            if move <= 2 * MOST_MOVE and not is_bent:
                return move
        raise _NoDerivative(
            "the patches do not move with it, and a step gives another cut. That happens where it parts two faces "
            "or lines that coincide, so try a value at which they are apart"
        )


def _sample_points(case: Case) -> Array:
    patches = case.domain.patches
    n = case.domain.dimension
    return patches.positions(np.arange(len(patches)), [_SAMPLES] * n).reshape(-1, n)


def _require_jumps_stay(found: Neighbours, has_moved: bool) -> None:
    """A quadrature does not see a jump of a formula move between its points."""
    jumps = _jumps(found.above)
    if jumps != _jumps(found.below) or (jumps and has_moved):
        raise _NoDerivative(
            "a material's formula has a jump, which moves against the patches. Draw that material as a region"
        )


def _jumps(case: Case) -> set[Formula]:
    """The tests and steps in the materials' formulas. Equal ones are one object."""
    materials = (case.problem.beta, case.problem.gamma)
    formulas = [formula for material in materials for choice in material.choices for formula in choice.formulas or ()]
    return {node for node in bottom_up(formulas) if node.operation in PIECEWISE_CONSTANT}
