"""The conductors of a guide, and the current that a wave drives along them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.geometry.domain import Face
from parhodge.problems.guide.section import WholeSection
from parhodge.solvers.waves.model import Waves

_SAMPLES = np.linspace(0, 1, 5)
"""Where along a wall its extent is measured."""


class Conductors:
    """The separate pieces of the electric walls, but for the ground: an electric mirror plane, or else the widest."""

    def __init__(self, case: Case, section: WholeSection) -> None:
        self._symmetry = case.symmetry
        along_walls = section.gradient[section.wall_edges]
        piece = connected_components(along_walls.T @ along_walls, directed=False)[1]
        points: dict[int, list[Array]] = {}
        for face in sorted(case.boundary.essential):
            points.setdefault(int(piece[_first_node(section, face)]), []).append(_points(case, face))
        outlines = {number: np.concatenate(own) for number, own in points.items()}
        grounds = [number for number, outline in outlines.items() if self._touches_electric_mirror(outline)]
        if not grounds:
            grounds = sorted(outlines, key=lambda number: -_extent(outlines[number]))[:1]
        live = [number for number in outlines if number not in grounds]
        indicators = sparse.csr_matrix(np.equal.outer(np.array(live, dtype=int), piece).astype(float))
        self._magnetic = indicators @ section.wall_rows.magnetic
        self._electric = indicators @ section.wall_rows.electric

    def forward_currents(self, waves: Waves, k: float) -> Array:
        """For each wave, k Z_0 times the current that flows one way along the conductors of the whole guide."""
        currents = (self._magnetic @ waves.curls - k**2 * (self._electric @ waves.axial)).real * np.abs(waves.beta)
        forward = np.maximum(currents, 0).sum(axis=0)
        backward = np.maximum(-currents, 0).sum(axis=0)
        if any(mirror.is_electric for mirror in self._symmetry.mirrors):  # half of the images carry the opposite
            return self._symmetry.copies * (forward + backward) / 2
        return self._symmetry.copies * np.maximum(forward, backward)

    def _touches_electric_mirror(self, outline: Array) -> bool:
        slack = 1e-6 * _extent(outline)
        planes = [mirror for mirror in self._symmetry.mirrors if mirror.is_electric]
        return any(np.abs(mirror.height(outline)).min() <= slack for mirror in planes)


def _first_node(section: WholeSection, face: Face) -> int:
    """The number of the node function at the start of a face."""
    batch = next(batch for batch in section.complex.partition.batches if face.patch in batch.patches)
    numbers = batch.view(section.all_nodes.index, 1)[np.flatnonzero(batch.patches == face.patch)[0], 0]
    return int(numbers.take(-face.side, axis=face.axis)[0])


def _points(case: Case, face: Face) -> Array:
    grid = [_SAMPLES, _SAMPLES]
    grid[face.axis] = np.array([float(face.side)])
    with np.errstate(all="ignore"):  # only the Jacobian can be singular
        return case.domain.patches.positions(np.array([face.patch]), grid).reshape(-1, 2)


def _extent(points: Array) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))
