"""The searches of one mesh, each made once, and the finer rules for loads that follow from them."""

from collections.abc import Collection, Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Formula
from parhodge.base.formulas.enclosure import is_plain
from parhodge.discrete.data_checks.cells import Cells
from parhodge.discrete.data_checks.fit import Fit
from parhodge.discrete.data_checks.maps import CellMaps
from parhodge.discrete.data_checks.regions import Gather, Region, Share, alone, mesh_region
from parhodge.discrete.data_checks.search import SEEN, Spans, doubtful_spans, subdivide
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Face

BUDGET_POINTS = 1_500_000
BUDGET_CELLS = 100_000
CELLS_PER_SPAN = 4
"""A search makes so many cells as hold the points, at most the second number, and the third for each doubtful span."""
SAME_INTEGRAL = 1e-4
"""A span keeps the mesh's own rule if that is so near to the fine one."""
HASTY_SHARE = 0.05
HASTY_SEEN = 5e-4
"""A search that is repeated at every time step gets a part of the budget, and a looser tolerance."""
KEPT_FINDINGS = 24
"""A survey remembers this many searches, since each holds its cells."""
FEWEST_POINTS = 4
"""Per axis of a fine cell, however low the degree."""


class FineRule(NamedTuple):
    """On this rank, Gauss's rule in `cells` replaces the mesh's own rule in `spans`."""

    spans: Cells
    cells: Cells
    points: int
    doubt: float
    """The share of the integral over all ranks that the budget left in doubt."""


class Finding:
    """Data, cut into cells where the mesh does not see it. Collective to make. All but `doubt` is this rank's part."""

    def __init__(
        self, mesh: GluedMesh, formulas: tuple[Formula, ...], region: Region, spans: Spans, hasty: bool = False
    ) -> None:
        self.mesh = mesh
        self.formulas = formulas
        self.region = region
        self.spans = spans
        self.points = max(int(mesh.degrees.max()) + 1, FEWEST_POINTS)
        share = 1.0
        seen = SEEN
        if hasty:
            share = HASTY_SHARE
            seen = HASTY_SEEN
        budget = share * min(BUDGET_POINTS // self.points**mesh.n, BUDGET_CELLS) + CELLS_PER_SPAN * spans.total
        self.leaves = subdivide(formulas, region, spans, int(budget), seen)
        self.doubt = float(region.total(self.leaves.doubt.sum()))
        """The share of the integral that the budget left in doubt."""

    def fit(self, terms: Array) -> Fit:
        """The best polynomials on the doubtful spans, with `terms` coefficients for each span and axis.

        Cells whose values are mere round-off, as in the Laplacian of a harmonic function, count as zero.
        """
        cells, looks, _ = self.leaves
        silent = ~looks.vanishes & (looks.peak <= looks.noise) & ((looks.rough == 0) | (looks.peak > 0))
        return Fit(self.formulas, self.region, self.spans.cells, cells[~silent], self.points, terms)

    @cached_property
    def spline_fit(self) -> Fit:
        """The fit with as many terms as the splines have functions for each span, rounded up."""
        return self.fit(-(-self.mesh.sizes // self.mesh.spans)[self.spans.cells.patch])

    def rule(self, everywhere: bool = False) -> FineRule:
        """The fine rule of these cells.

        Unless `everywhere`, it is only for the spans on which the mesh's rule gives other mean values or slopes.
        """
        spans = self.spans.cells
        cells, looks, _ = self.leaves
        changed = np.ones(len(spans), dtype=bool)
        if not everywhere and len(spans):
            fine = self.spline_fit
            points = min(axis.points for axis in self.mesh.distinct_axes())
            plain = Fit(self.formulas, self.region, spans, spans, points, np.full(spans.low.shape, 2))
            error = fine.coefficients[(..., *[slice(2)] * spans.dimension)] - plain.coefficients
            changed = ~(np.abs(error).reshape(len(spans), -1).max(axis=1) <= SAME_INTEGRAL * fine.size)
        return FineRule(spans[changed], cells[changed[cells.origin] & ~looks.vanishes], self.points, self.doubt)


class DataSurvey:
    """Searches data for what one mesh cannot see. Its methods are collective over the ranks that `gather` reaches."""

    def __init__(
        self, mesh: GluedMesh, share: Share | None = None, gather: Gather = alone, limit: float = np.inf
    ) -> None:
        """A search that visits more than `limit` runs of spans is given up, and finds nothing."""
        self.mesh = mesh
        self.maps = CellMaps(mesh.domain.patches)
        self.limit = limit
        self._share = share
        self._gather = gather
        self._found: dict[Hashable, Finding | None] = {}

    @cached_property
    def region(self) -> Region:
        """All patches, as far as this rank looks at them."""
        return mesh_region(self.mesh, self.maps, self._share, self._gather)

    def find(
        self, formulas: tuple[Formula, ...] | None, patches: Array | None = None, faces: Collection[Face] | None = None
    ) -> Finding | None:
        """Search in some patches, on some faces, or everywhere. None if the mesh sees all, or for a Python function."""
        if formulas is None or is_plain(formulas):
            return None
        key = (formulas, None if patches is None else patches.tobytes(), None if faces is None else frozenset(faces))
        if key not in self._found:
            if len(self._found) == KEPT_FINDINGS:
                del self._found[next(iter(self._found))]
            self._found[key] = self._search(formulas, patches, faces)
        return self._found[key]

    def _search(
        self, formulas: tuple[Formula, ...], patches: Array | None, faces: Collection[Face] | None
    ) -> Finding | None:
        region = self.region
        if patches is not None:
            region = region.on_patches(patches)
        if faces is not None:
            region = region.on_faces(faces)
        spans = doubtful_spans(formulas, region, self.limit)
        if spans is None or not spans.total:
            return None
        return Finding(self.mesh, formulas, region, spans)


def patch_groups(choice: Array, count: int) -> list[Array | None]:
    """The patches that take each of some choices. None stands for all."""
    if count <= 1:
        return [None]
    return [np.flatnonzero(choice == number) for number in range(count)]
