"""Materials of a body that is solved on its section: the check that they allow it, and their values there."""

from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import numpy as np

from parhodge.base.arrays import Array, Entry, format_point
from parhodge.base.errors import InputError
from parhodge.base.formulas import Coefficient, Formula, evaluate
from parhodge.base.formulas.operations import PIECEWISE_CONSTANT
from parhodge.base.formulas.tree import apply, bottom_up, number, variable
from parhodge.geometry.domain import Material, Patches
from parhodge.geometry.domain.body import Centre, in_own_axes, in_space

SAMPLES = 4000
"""The points of the section at which a coefficient is compared round the axis."""
ANGLES = 0.3 + 2.39996323 * np.arange(1, 24)
"""Steps of the golden angle, between which no symmetry of a finite order hides."""
TOLERANCE = 1e-9
"""A relative change round the axis below this is round-off."""

_OFF_CENTRE = 0.4142
"""Where a sample lies in its cell, so that none falls on a line that a user would type."""
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=", "min", "max")
_LOCALISING = PIECEWISE_CONSTANT | {"where", "exp", "tanh", "cosh", *_COMPARISONS}
"""With these a formula can have an inclusion so small that samples of its value miss it."""


def section_material(material: Material, patches: Patches, centre: Centre) -> Material:
    """A material as a scalar function of (z, r), for a tensor the mean of its diagonal. It must be axisymmetric."""
    for place, choice in enumerate(material.choices):
        if choice.constant is None:
            own = np.flatnonzero(np.array(material.chosen or [0] * len(patches)) == place)
            count = max(int((SAMPLES / len(own)) ** 0.5), 3)  # along each axis of a patch
            points = patches.positions(own, [(np.arange(count) + _OFF_CENTRE) / count] * 2).reshape(-1, 2)
            _require_axisymmetric(choice, centre, points)
    return Material(material.key, tuple(_scalar(choice, centre) for choice in material.choices), material.chosen)


def _require_axisymmetric(coefficient: Coefficient, centre: Centre, points: Array) -> None:
    angles = np.append(0.0, ANGLES)[:, None]
    x = np.broadcast_arrays(*in_space(centre, points.T, angles))

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{coefficient.key}: {cause}, so it has no section; without problem.azimuthal it runs in 3D")

    def require_steady(values: Array, sizes: Entry, what: str) -> None:
        """`values` have the shape (..., angle, point)."""
        changes = np.abs(values - values[..., :1, :]) > TOLERANCE * sizes
        if changes.any():
            *_, angle, point = np.argwhere(changes)[0]
            here, there = (format_point([c[a, point] for c in x]) for a in (0, angle))
            refuse(f"is not axisymmetric: {what} changes round the axis, as from {here} to {there}")

    value = in_own_axes(coefficient(x), centre)
    if isinstance(value, list):
        tensor = np.array([[np.broadcast_to(entry, x[0].shape) for entry in row] for row in value])
        cos = np.cos(angles[:, 0])
        sin = np.sin(angles[:, 0])
        zero = 0 * angles[:, 0]
        frame = np.array([[cos, sin, zero], [-sin, cos, zero], [zero, zero, zero + 1]])
        size = np.trace(tensor)
        tensor = np.einsum("ika,klap,jla->ijap", frame, tensor, frame)  # in the directions r, angle and z
        require_steady(tensor, size, "the tensor")
        if np.any(np.abs(tensor[1, ::2]) > TOLERANCE * size):
            refuse("the tensor couples the direction round the axis with the others")
    else:
        require_steady(np.broadcast_to(value, x[0].shape), np.abs(value), "its value")
    with np.errstate(all="ignore"):
        for node in bottom_up(coefficient.formulas or ()):
            may_vary_round_the_axis = node.slots - _along_the_axis(centre)
            if node.operation in _LOCALISING and may_vary_round_the_axis:
                argument = node.arguments[0]
                if node.operation in _COMPARISONS:
                    argument = argument - node.arguments[-1]
                inner = evaluate([argument], x)[0]
                inner = np.nan_to_num(np.broadcast_to(inner, x[0].shape), posinf=0.0, neginf=0.0)
                require_steady(inner, np.abs(inner).max(), f"what it passes to {node.operation!r}")


def _along_the_axis(centre: Centre) -> set[int]:
    """The coordinate that runs along the axis, if one does."""
    return {slot for slot, component in enumerate(centre.direction) if abs(component) == 1}


def _scalar(coefficient: Coefficient, centre: Centre) -> Coefficient:
    key = coefficient.key
    formulas = coefficient.formulas
    if formulas is None:
        return Coefficient(key, 1, None, partial(_mean_value, coefficient, centre), coefficient.may_vanish)
    mean = formulas[0]
    if len(formulas) > 1:  # a tensor, row by row
        mean = (formulas[0] + formulas[4] + formulas[8]) / 3
    # The half plane at the angle 0, on which the body's own (x, y, z) is (centre + r, centre, z).
    half_plane = centre.entries_to_space([variable(1) + centre.x, number(centre.y), variable(0)])
    new: dict[Formula, Formula] = {variable(slot): entry for slot, entry in enumerate(half_plane)}
    for node in bottom_up([mean]):
        if node.arguments:
            new[node] = apply(node.operation, *(new.get(argument, argument) for argument in node.arguments))
    return Coefficient(key, 1, (new.get(mean, mean),), None, coefficient.may_vanish)


def _mean_value(coefficient: Coefficient, centre: Centre, *section: Sequence[Entry]) -> Entry:
    value = coefficient(in_space(centre, section))
    if isinstance(value, list):
        return sum(row[i] for i, row in enumerate(value)) / 3
    return value
