"""The tables that say what to report: [cavity], [probes] and [output]."""

import re
from typing import Any

import numpy as np

from parhodge.arrays import Array
from parhodge.case.geometry import Source
from parhodge.case.keys import label
from parhodge.case.materials import Materials
from parhodge.case.model import Cavity, Output, Probes
from parhodge.case.table import Table, as_real
from parhodge.domain import Face
from parhodge.errors import InputError
from parhodge.formulas.messages import brief, suggestion

MAX_PROBES = 100_000
MAX_SAMPLES = 32
MAX_SNAPSHOTS = 100_000
VOLTS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}

_LINE_KEYS = ("start", "end", "samples")


def read_cavity(table: Table, source: Source, materials: Materials, is_cavity: bool, metal: frozenset[Face]) -> Cavity:
    lossy = [entry for entry in (table, *materials.tables) if "loss_tangent" in entry]
    if not is_cavity:
        for entry, key in [*((table, key) for key in table.given), *((entry, "loss_tangent") for entry in lossy)]:
            entry.refuse(key, "needs geometry.unit, and applies to Maxwell modes (form = 1) in 2D or 3D")
        return Cavity(None, None, None, None, 1.0, frozenset())
    n = source.dimension
    if "conductivity" in table:
        table.forbid("surface_resistance", "cannot be given with cavity.conductivity; keep one of them")
    conductivity = table.positive("conductivity") if "conductivity" in table else None
    resistance = table.positive("surface_resistance") if "surface_resistance" in table else None
    for entry in lossy:
        if isinstance(entry.given["loss_tangent"], list):
            entry.refuse("loss_tangent", "must be a scalar: a number or a formula")
    loss = materials.read(table, "loss_tangent", n, 0, default=0, may_vanish=True) if lossy else None
    axis = _axis(table, source)
    if axis is None:
        for key in ("velocity", "offset", "gradient"):
            table.forbid(key, "applies only with cavity.axis")
    if n < 3:
        table.forbid("offset", "applies only in 3D and to a body of revolution")
    velocity = 1.0 if axis is None else table.positive("velocity", default=1.0)
    if velocity > 1:
        table.refuse("velocity", f"is a fraction of the speed of light, at most 1; got {velocity:g}")
    offset = table.positive("offset") if "offset" in table else None
    cells, length = (source.section.cells, source.section.active_length) if source.section else ((), None)
    gradient = as_gradient(table.take("gradient"), "cavity.gradient") if "gradient" in table else None
    return Cavity(conductivity, resistance, loss, axis, velocity, metal, offset, gradient, cells, length)


def as_gradient(given: Any, key: str) -> float:
    """From a number in V/m, or a text such as "25 MV/m". Case does not matter."""
    parts = re.fullmatch(r"(.+?)\s*([kmg]?)v\s*/\s*m\s*", given, re.IGNORECASE) if isinstance(given, str) else None
    gradient = as_real(parts[1] if parts else given, key) * (VOLTS[parts[2].lower()] if parts else 1)
    if not 0 < gradient < 1e30:
        raise InputError(f"{key}: must be positive and below 1e30 V/m, got {gradient:g} V/m")
    if parts is None and gradient < 1e3:
        raise InputError(f'{key}: a bare number is in V/m; write "{gradient:g} MV/m" or "{gradient:g} V/m"')
    return gradient


def _axis(table: Table, source: Source) -> Array | None:
    if source.axis is None and "axis" not in table:
        return None
    axis = table.points("axis", source.dimension, MAX_PROBES, source.axis)
    if len(axis) != 2 or np.array_equal(*axis):
        table.refuse("axis", f"expected two different points, got {brief(axis.tolist())}")
    return axis


def read_probes(table: Table, n: int) -> Probes:
    points = table.points("points", n, MAX_PROBES) if "points" in table else np.empty((0, n))
    given = table.given.get("lines", [])
    lines, total = [], len(points)
    for number, entries in enumerate(given if isinstance(given, list) else [given], 1):
        if not isinstance(entries, dict):
            table.refuse("lines", f"a line reads {{start = [...], end = [...], samples = 101}}, got {brief(entries)}")
        line = Table(f"probes.lines[{number}]", entries)
        for key in entries:
            if key not in _LINE_KEYS:
                hint = f"{suggestion(str(key), _LINE_KEYS)}the keys of a line are {', '.join(_LINE_KEYS)}"
                line.refuse(label(key), f"unknown key; {hint}")
        start, end = np.array(line.reals("start", n)), np.array(line.reals("end", n))
        samples = line.integer("samples", 2, MAX_PROBES, default=101)
        if np.array_equal(start, end):
            line.refuse("end", "is the same point as start")
        total += samples
        if total > MAX_PROBES:
            table.refuse("lines", f"more than {MAX_PROBES:,} points and samples in all")
        fraction = np.linspace(0, 1, samples)[:, None]
        # A coordinate that does not change stays exact, so a line along a wall does not stray outside.
        lines.append(np.where(start == end, start, (1 - fraction) * start + fraction * end))
        table.resolved.setdefault("lines", []).append(line.resolved)
    return Probes(points, tuple(lines))


def read_output(table: Table, kind: str, n: int) -> Output:
    xdmf = table.flag("xdmf", default=False)
    samples = table.integer("samples", 1, MAX_SAMPLES, default=2)
    if kind != "transient":
        table.forbid("snapshots", f'does not apply to kind = "{kind}", only to transient problems')
    snapshots = table.integer("snapshots", 0, MAX_SNAPSHOTS, default=0) if kind == "transient" else 0
    table.resolved["xdmf"] = xdmf = xdmf or snapshots > 0
    if xdmf and n > 3:
        table.refuse("xdmf", f"XDMF holds at most 3 dimensions, and the geometry has {n}")
    return Output(xdmf, samples, snapshots)
