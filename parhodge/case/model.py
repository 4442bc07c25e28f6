"""A validated case, with every default filled in."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from parhodge.arrays import Array
from parhodge.formulas import Coefficient, Field
from parhodge.geometry import Geometry

Face = tuple[int, int]
"""An axis and a side, 0 for its lower end and 1 for its upper end."""


@dataclass(frozen=True)
class AxisMesh:
    degree: int
    breaks: Array
    """Strictly ascending from 0 to 1, with the geometry's knots and the interfaces among them."""
    regularity: Array
    """Continuous derivatives at each interior break, from 0 to degree - 1."""


@dataclass(frozen=True)
class Mesh:
    axes: tuple[AxisMesh, ...]
    quadrature: int


@dataclass(frozen=True)
class Problem:
    kind: Literal["source", "eigen", "transient"]
    form: int
    hodge: Literal["mass", "l2", "local"]
    gamma: Coefficient
    beta: Coefficient
    modes: int
    target: float | None
    source: Field | None
    """As given; None when it is zero or is to be derived from `exact`."""
    exact: Field | None
    load: Literal["moments", "projected"]


@dataclass(frozen=True)
class Transient:
    end_time: float
    time_step: float | None
    time_order: int
    initial: Field | None
    initial_b: Field | None
    initial_result: Path | None
    initial_mode: int
    """Counted from 1."""
    current: Field | None


@dataclass(frozen=True)
class Boundary:
    natural: frozenset[Face]
    values: dict[Face, Field]
    """A k-form per face: the field on an essential face, the flux on a natural one."""


@dataclass(frozen=True)
class Solver:
    operator: Literal["auto", "assembled", "matrix_free"]
    preconditioner: Literal["auto", "fast", "direct"]
    equation: Literal["tested", "untested"]
    tolerance: float
    max_iterations: int


@dataclass(frozen=True)
class Cavity:
    conductivity: float | None
    surface_resistance: float | None
    loss_tangent: Coefficient | None
    axis: Array | None
    """Two physical points between which the voltage is taken."""
    velocity: float
    """Of the particle, as a fraction of the speed of light."""
    walls: frozenset[Face]
    """The metal faces."""


@dataclass(frozen=True)
class Probes:
    points: Array
    """Shape (points, n), possibly empty."""
    lines: tuple[Array, ...]
    """The samples of each line, shape (samples, n)."""


@dataclass(frozen=True)
class Output:
    xdmf: bool
    samples: int
    snapshots: int


@dataclass(frozen=True)
class Case:
    geometry: Geometry
    metres_per_unit: float | None
    mesh: Mesh
    problem: Problem
    transient: Transient | None
    boundary: Boundary
    solver: Solver
    cavity: Cavity
    probes: Probes
    output: Output
    resolved: dict[str, Any]
    """The case as plain tables with its defaults, fit for JSON and TOML."""
    warnings: tuple[str, ...]
    given: dict[str, Any] = field(default_factory=dict, repr=False)
    """The tables without defaults, functions included: what `load_case` applies further settings to."""
    folder: Path = Path()
    """Where the relative paths in `given` start."""
