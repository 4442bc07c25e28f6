"""The [cavity] table."""

import re
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.boundary import Walls
from parhodge.case.keys import SCALE_KEYS
from parhodge.case.materials import Materials
from parhodge.case.model import Cavity
from parhodge.case.quantities import OHM, SIEMENS_PER_METRE, VOLT, WATT, WATT_PER_METRE, Unit, read_positive
from parhodge.case.reports import MAX_PROBES
from parhodge.case.source import BuiltGeometry
from parhodge.case.table import Table, as_real
from parhodge.geometry.domain import Material

VOLTS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
POOREST_METAL = 1e3
"""In S/m. A bare conductivity below this was most likely meant in MS/m."""
WEAKEST_GRADIENT = 1e3
"""In V/m. A bare gradient below this was most likely meant in MV/m."""
_ALL_OF_IT = 1 - 1e-9
"""A share or a cosine above this is 1 but for round-off."""
_AXIS_SAMPLES = 257
"""Points of a default axis that must lie in the domain. There are many, since a thin plate may cross it."""


def read_cavity(
    table: Table,
    geometry: BuiltGeometry,
    default_axis: list[list[float]] | None,
    materials: Materials,
    is_cavity: bool,
    walls: Walls,
    warnings: list[Diagnostic],
) -> Cavity:
    """Read what the figures of Maxwell modes need. Unless the case `is_cavity`, all such keys are refused."""
    lossy = [entry for entry in (table, *materials.tables) if "loss_tangent" in entry]
    if not is_cavity:
        cause = "needs geometry.unit, and applies to Maxwell modes (form = 1) in 2D or 3D"
        for key in table.given:
            table.refuse(key, cause)
        for entry in lossy:
            entry.refuse("loss_tangent", cause)
        return Cavity(None, None, None, None, 1.0, frozenset())
    n = geometry.dimension
    has_wall_loss = table.one_of(("conductivity", "surface_resistance")) is not None and bool(walls.metal)
    table.one_of(SCALE_KEYS)
    if not lossy and not has_wall_loss:
        table.forbid(
            "power", "needs a loss: metal walls with a conductivity or a surface_resistance, or a loss_tangent"
        )
    loss_tangent = _loss_tangent(table, materials, lossy, n)
    if default_axis is not None and geometry.axis_may_leave and not _lies_inside(default_axis, walls):
        default_axis = None
    axis = _axis(table, n, default_axis)
    if axis is None:
        for key in ("velocity", "offset", "gradient", "voltage", "active_length"):
            table.forbid(key, "applies only with cavity.axis")
    else:
        axis = walls.symmetry.whole_axis(axis)
    if n < 3:
        table.forbid("offset", "applies only in 3D and to a body of revolution")
    return Cavity(
        conductivity=_conductivity(table, warnings),
        surface_resistance=_optional(table, "surface_resistance", OHM),
        loss_tangent=loss_tangent,
        axis=axis,
        velocity=1.0 if axis is None else _velocity(table),
        walls=walls.metal,
        offset=table.optional_positive("offset"),
        gradient=_gradient(table),
        active_length=_active_length(table, geometry, walls),
        voltage=_optional(table, "voltage", VOLT),
        power=_optional(table, "power", WATT if n == 3 else WATT_PER_METRE),
        wall_groups=walls.groups,
    )


def as_gradient(given: Any, key: str) -> float:
    """An accelerating gradient in V/m, from a number or a text such as "25 MV/m". Case does not matter."""
    parts = isinstance(given, str) and re.fullmatch(r"(.+?)\s*([kmg]?)v\s*/\s*m\s*", given, re.IGNORECASE)
    if parts:
        gradient = as_real(parts[1], key) * VOLTS[parts[2].lower()]
    else:
        gradient = as_real(given, key)
    if not 0 < gradient < 1e30:
        raise InputError(f"{key}: must be positive and below 1e30 V/m, got {gradient:g} V/m")
    if not parts and gradient < WEAKEST_GRADIENT:
        raise InputError(f'{key}: a bare number is in V/m; write "{gradient:g} MV/m" or "{gradient:g} V/m"')
    return gradient


def _gradient(table: Table) -> float | None:
    if "gradient" not in table:
        return None
    return as_gradient(table.take("gradient"), "cavity.gradient")


def _optional(table: Table, key: str, unit: Unit) -> float | None:
    return read_positive(table, key, unit) if key in table else None


def _conductivity(table: Table, warnings: list[Diagnostic]) -> float | None:
    conductivity = _optional(table, "conductivity", SIEMENS_PER_METRE)
    if conductivity is not None and conductivity < POOREST_METAL:
        cause = f'{conductivity:g} S/m is far below any metal\'s; copper has "58 MS/m"'
        warnings.append(table.warning(Code.AMBIGUOUS, "conductivity", cause))
    return conductivity


def _loss_tangent(table: Table, materials: Materials, lossy: list[Table], n: int) -> Material | None:
    for entry in lossy:
        if isinstance(entry.given["loss_tangent"], list):
            entry.refuse("loss_tangent", "must be a scalar: a number or a formula")
    if not lossy:
        return None
    return materials.read(table, "loss_tangent", n, 0, default=0, may_vanish=True)


def _lies_inside(ends: list[list[float]], walls: Walls) -> bool:
    return bool(walls.domain.patches.locate(np.linspace(ends[0], ends[1], _AXIS_SAMPLES)).inside.all())


def _axis(table: Table, n: int, default: list[list[float]] | None) -> Array | None:
    if default is None and "axis" not in table:
        return None
    axis = table.points("axis", n, MAX_PROBES, default)
    if len(axis) != 2 or np.array_equal(*axis):
        table.refuse("axis", f"expected two different points, got {brief(axis.tolist())}")
    return axis


def _velocity(table: Table) -> float:
    velocity = table.positive("velocity", default=1.0)
    if velocity > 1:
        table.refuse("velocity", f"is a fraction of the speed of light, at most 1; got {velocity:g}")
    return velocity


def _active_length(table: Table, geometry: BuiltGeometry, walls: Walls) -> float | None:
    """Of the whole body. None stands for the length of the axis."""
    if "active_length" in table:
        return table.positive("active_length")
    cells = geometry.cells
    if cells is None:
        return None
    length = cells.active_length
    if geometry.axis is not None:  # among solids, metal may have taken some of the cells
        start = cells.ranges[0][0]
        end = cells.ranges[-1][1]
        reach = np.clip(np.dot(geometry.axis, cells.direction), start, end)
        share = float(np.ptp(reach)) / (end - start)
        if share < _ALL_OF_IT:
            length *= share
    if any(abs(mirror.normal @ cells.direction) > _ALL_OF_IT for mirror in walls.symmetry.mirrors):
        length *= 2
    return length or None
