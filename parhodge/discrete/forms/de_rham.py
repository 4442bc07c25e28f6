"""A glued spline mesh on some ranks, with the spaces of its two complexes."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from parhodge.base.arrays import Array, Grid
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI
from parhodge.discrete.forms.metric import Metric, grid_metric
from parhodge.discrete.layout.partition import Partition
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.mesh.glued import GluedMesh

T = TypeVar("T")


class DeRhamComplex(Owner):
    """The spaces of all form degrees on a mesh, shared out over the ranks of a communicator.

    Collective to make and to destroy. It owns the operators that are built on it.
    """

    def __init__(self, comm: MPI.Comm, mesh: GluedMesh, finer: Partition | None = None) -> None:
        super().__init__()
        self.comm = comm
        self.mesh = mesh
        self.domain = mesh.domain
        self.n = mesh.n
        self.partition = self.keep(Partition(comm, mesh, finer))
        self._made: dict[Hashable, Any] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` returned when the key was first asked for. Several operators share their parts in this way."""
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    def space(self, k: int, constrained: bool = True) -> Layout:
        """Collective at first use. The layout of the primal k-forms. The constrained one serves the dual (n - k)-forms
        too."""
        return self.once(("space", k, constrained), lambda: self.keep(Layout(self.partition, k, constrained)))

    def broken_space(self, k: int) -> Layout:
        """Collective at first use. The layout of the k-forms of the separate patches, with no function removed."""
        return self.once(("broken", k), lambda: self.keep(Layout(self.partition, k, constrained=False, glued=False)))

    def metric(self, patches: Array, grid: Grid, check: bool = True) -> Metric:
        """Not collective. The maps of some patches on a grid. With `check`, a fold at any of its points is an error."""
        return grid_metric(self.domain, patches, grid, check)

    def destroy(self) -> None:
        """Collective. Free the operators. The mesh and the partition stay usable."""
        super().destroy()
        self._made.clear()
