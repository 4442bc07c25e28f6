"""A mapped spline patch on a grid of ranks, with the spaces of its two complexes."""

from collections.abc import Sequence

from parhodge.arrays import Grid
from parhodge.forms.metric import Metric, checked_metric
from parhodge.forms.pointwise import slot_table
from parhodge.geometry import Geometry
from parhodge.parallel.layout import Layout
from parhodge.parallel.ownership import Owner
from parhodge.parallel.partition import Partition
from parhodge.parallel.runtime import MPI
from parhodge.splines import Axis


class Complex(Owner):
    """Collective to make and to destroy. It owns the operators that are built on it."""

    def __init__(
        self,
        comm: MPI.Comm,
        geometry: Geometry,
        orientation: int,
        axes: Sequence[Axis],
        quadrature: int,
        finer: Partition | None = None,
    ) -> None:
        super().__init__()
        self.comm = comm
        self.geometry = geometry
        self.orientation = orientation
        self.axes = tuple(axes)
        self.n = len(self.axes)
        self.quadrature = quadrature
        self.partition = self.keep(Partition(comm, axes, finer))
        self._spaces: dict[tuple[int, bool], Layout] = {}

    def space(self, k: int, constrained: bool = True) -> Layout:
        """The primal k-forms. The constrained layout serves the dual (n - k)-forms too."""
        if (k, constrained) not in self._spaces:
            self._spaces[k, constrained] = self.keep(Layout(self.partition, slot_table(self.n, k), constrained))
        return self._spaces[k, constrained]

    def metric(self, grid: Grid, check: bool = True) -> Metric:
        """Not collective. With `check`, a fold at any point of the grid is an error."""
        if check:
            return checked_metric(self.geometry, self.orientation, grid)
        return Metric(self.geometry.on_grid(grid), self.orientation)
