"""A validated case, with every default filled in."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic, texts
from parhodge.base.formulas import Field
from parhodge.case.mirrors import Symmetry
from parhodge.case.parameters.goals import Goals
from parhodge.case.parameters.model import Parameter
from parhodge.case.ports import Port
from parhodge.case.source import BuiltGeometry
from parhodge.geometry.domain import Domain, Face, Material
from parhodge.geometry.domain.body import Body, Centre


@dataclass(frozen=True, eq=False)
class AxisMesh:
    """The splines along one axis of a patch. Within a mesh, axes that are equal are one object."""

    degree: int
    breaks: Array
    """Strictly ascending from 0 to 1, with the geometry's knots and the interfaces among them."""
    regularity: Array
    """Continuous derivatives at each interior break, from 0 to degree - 1."""


@dataclass(frozen=True)
class Mesh:
    """The splines on all patches, and the quadrature rule."""

    axes: tuple[tuple[AxisMesh, ...], ...]
    """For each patch, its axes."""
    quadrature: int | Literal["reduced"]
    """Gauss points per span and direction, or the reduced rule."""


@dataclass(frozen=True)
class Selection:
    """The `modes` nearest to `target`, or all those in a band. The numbers are eigenvalues."""

    modes: int = 0
    target: float = 0.0
    band: tuple[float, float] | None = None
    by_frequency: bool = False
    """Whether nearness is that of the eigenvalues' roots."""


@dataclass(frozen=True)
class Problem:
    """The equation and its data. The fields that have defaults are filled in only by the kinds that have them."""

    kind: str
    """The name under which the table of kinds has its driver."""
    form: int
    """The degree k of the form that is solved for."""
    hodge: Literal["mass", "l2", "local"]
    gamma: Material
    """The coefficient of the term with derivatives: for Maxwell, the inverse permeability."""
    beta: Material
    """The coefficient of the term without: for Maxwell, the permittivity."""
    selection: Selection = Selection()
    source: Field | None = None
    """As given; None when it is zero or is to be derived from `exact`."""
    exact: Field | None = None
    load: Literal["moments", "projected"] = "moments"
    accuracy: float | None = None
    """With it, the case's mesh is only where the stages start."""
    asked: Selection | None = None
    """In a stage of an eigenproblem with an accuracy, the modes that the user asked for. `selection` has guards too."""
    sensitivities: tuple[str, ...] = ()
    """The names of the parameters whose derivatives are wanted."""


class KindSettings:
    """The base of what a kind of problem reads for itself alone. A new kind defines its subclass in its own folder."""

    def files(self) -> list[tuple[str, Path]]:
        """The files that these settings name for a run to read, each with its key."""
        return []


_Settings = TypeVar("_Settings", bound=KindSettings)


@dataclass(frozen=True)
class Transient(KindSettings):
    """The time steps, the fields at the start and the current of a transient problem."""

    end_time: float
    time_step: float | None
    """None leaves it to the limit of stability."""
    time_order: int
    initial: Field | None
    initial_b: Field | None
    initial_result: Path | None
    initial_mode: int
    """Counted from 1."""
    current: Field | None

    def files(self) -> list[tuple[str, Path]]:
        """The result that the run starts from, if it has one."""
        if self.initial_result is None:
            return []
        return [("problem.initial_result", self.initial_result)]


@dataclass(frozen=True)
class Boundary:
    """The conditions on the walls."""

    natural: frozenset[Face]
    essential: frozenset[Face]
    """The two divide the domain's walls between them."""
    values: dict[Face, Field]
    """A k-form per face: the field on an essential face, the flux on a natural one."""
    phases: tuple[float, ...] = ()
    """Of Floquet walls, one for each of the domain's periods."""
    ports: tuple[Port, ...] = ()
    """Their faces count among the natural ones."""


@dataclass(frozen=True)
class Solver:
    """The user's choice of solvers, and their limits."""

    operator: Literal["auto", "assembled", "matrix_free"]
    preconditioner: Literal["auto", "fast", "low_order", "direct"]
    equation: Literal["tested", "untested"]
    tolerance: float
    max_iterations: int
    lowest: float = 0.0
    """About the lowest eigenvalue, if a stage before has found it."""
    value_error: float = 0.0
    """If positive, the relative error that the eigensolver may leave in the eigenvalues of a stage."""
    provisional: bool = False
    """Whether the stage cannot be the last, so that it need not search for missed modes."""


@dataclass(frozen=True)
class Cavity:
    """What the figures of Maxwell modes need. Electrical quantities are in SI units, and lengths in the case's."""

    conductivity: float | None
    surface_resistance: float | None
    loss_tangent: Material | None
    axis: Array | None
    """Two physical points between which the voltage is taken. With a symmetry they lie in the whole body."""
    velocity: float
    """Of the particle, as a fraction of the speed of light."""
    walls: frozenset[Face]
    """The metal faces."""
    offset: float | None = None
    """From the axis, of the lines along which a dipole mode's voltage is taken."""
    gradient: float | None = None
    """In V/m. Tables and plots show a mode at this accelerating gradient, and else at 1 J."""
    active_length: float | None = None
    voltage: float | None = None
    power: float | None = None
    """In V and in W. Either stands in place of the gradient."""
    wall_groups: dict[str, frozenset[Face]] = field(default_factory=dict)
    """The metal faces, by the names under which their losses are given."""


@dataclass(frozen=True)
class Probes:
    """The physical points at which fields are reported."""

    points: Array
    """Shape (points, n), possibly empty."""
    lines: tuple[Array, ...]
    """The samples of each line, shape (samples, n)."""


@dataclass(frozen=True)
class Output:
    """What is written beside the solution itself."""

    xdmf: bool
    samples: int
    snapshots: int


@dataclass(frozen=True)
class Case:
    """A checked case, with its patches glued and every default filled in."""

    domain: Domain
    metres_per_unit: float | None
    mesh: Mesh
    problem: Problem
    kind_settings: KindSettings | None
    """What only this kind of problem reads. `settings_as` gives it with its type."""
    boundary: Boundary
    solver: Solver
    cavity: Cavity
    probes: Probes
    output: Output
    resolved: dict[str, Any]
    """The case as plain tables with its defaults, fit for JSON and TOML."""
    diagnostics: tuple[Diagnostic, ...]
    """The warnings that loading gave, the domain's among them."""
    geometry: BuiltGeometry = field(repr=False)
    """The patches before they were glued, with the names of their walls and regions."""
    inputs: tuple[Path, ...] = ()
    """The geometry files that were read."""
    given: dict[str, Any] = field(default_factory=dict, repr=False)
    """The tables without defaults, functions included: what `load_case` applies further settings to."""
    folder: Path = Path()
    """Where the relative paths in `given` start."""
    centre: Centre | None = None
    """The axis, if the geometry is a body of revolution."""
    body: Body | None = None
    """With problem.azimuthal. The domain, its mesh and the problem's materials are then those of the section."""
    symmetry: Symmetry = field(default_factory=Symmetry)
    """The cavity figures are those of the domain with its images in these planes."""
    parameters: dict[str, Parameter] = field(default_factory=dict)
    """By name. Their values are in the other tables already."""
    goals: Goals | None = None
    """What `parhodge optimise` is to do."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the diagnostics."""
        return tuple(texts(self.diagnostics))

    def settings_as(self, expected: type[_Settings]) -> _Settings | None:
        """The kind's own settings if they are of this class, and else None."""
        if isinstance(self.kind_settings, expected):
            return self.kind_settings
        return None

    @property
    def transient(self) -> Transient | None:
        """The time steps and the initial fields, if the case has any."""
        return self.settings_as(Transient)

    @property
    def ports(self) -> tuple[Port, ...]:
        """The walls through which waves enter and leave."""
        return self.boundary.ports

    @property
    def has_blocks(self) -> bool:
        """Whether a mode consists of several forms: on a section, or between Floquet walls."""
        return self.body is not None or bool(self.boundary.phases)
