"""The wedges that meet round each corner in 2D, or each edge in 3D. No MPI here.

The lines on which a mesh is only continuous cut the patches into blocks, within which the map and the materials are
smooth. A wedge is the corner of such a block, and a fan is all the wedges round one point. All fans are walked round
at once, so no loop runs over the patches.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise, permutations, product
from typing import NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import AxisMesh, Case
from parhodge.geometry.domain import Domain, Face
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.model import collapsed_face

MANY_PATCHES = 200
"""Past this many, an edge is looked at in its middle alone."""
EDGE_SAMPLES = (0.1, 0.5, 0.9)
"""Where along it an edge is looked at otherwise, since its angle may change."""
SAME_POINT = 1e-5
"""Parameters that are this near name one point, whatever round-off they gathered across interfaces."""
ENTRY, OTHER = 0, 1
"""The two sides of a wedge. A walk enters by the first, and leaves by the second."""


class Wedges(NamedTuple):
    """Corners of smooth blocks of patches, one a row. Each lies between two of its block's sides."""

    patch: Array
    point: Array
    """The parameters of the corner, which on each side's axis are that side's."""
    axes: Array
    """Per side, the axis that leads away from it."""
    directions: Array
    """Per side, +1 if the wedge lies above it, and -1 if below."""
    at_tip: Array
    """Whether the other side has collapsed. The wedge then runs along it, to the far end of the entry's axis."""

    def take(self, rows: Array) -> Self:
        """Some of the wedges."""
        return type(self)(*(column[rows] for column in self))

    def positions(self, side: int) -> Array:
        """The parameter at which one side of each wedge lies."""
        return self.point[np.arange(len(self.point)), self.axes[:, side]]

    def faces(self, side: int) -> tuple[Array, Array]:
        """Whether one side of each wedge lies on a face of its patch, and rows of the patch, the axis and the end."""
        positions = self.positions(side)
        rows = np.column_stack([self.patch, self.axes[:, side], positions == 1])
        return (positions == 0) | (positions == 1), rows


class Fans(NamedTuple):
    """The fans at which a field may be singular: those between walls, and those in which materials may differ."""

    wedges: Wedges
    """Fan by fan, and within each in order."""
    numbers: Array
    """Per wedge, its fan."""
    walls: Array
    """Per fan, the two faces between which it lies, each as a patch, an axis and an end. All are -1 if it closes."""

    @property
    def firsts(self) -> Array:
        """Per fan, the row of its first wedge."""
        return np.searchsorted(self.numbers, np.arange(len(self.walls)))

    def between(self, marked: Array) -> Array:
        """Per fan and wall, whether that is among the faces that `face_mask` has marked."""
        return (self.walls[..., 0] >= 0) & marked[tuple(np.moveaxis(self.walls, -1, 0))]


def face_mask(domain: Domain, faces: Iterable[Face]) -> Array:
    """Per patch, axis and end, whether that face is among some."""
    mask = np.zeros((len(domain.patches), domain.dimension, 2), dtype=bool)
    mask[tuple(np.array([*faces], dtype=int).reshape(-1, 3).T)] = True
    return mask


def patches_by_mesh(axes: Sequence[tuple[AxisMesh, ...]]) -> list[Array]:
    """The groups of patches that have the same mesh along each axis."""
    identities = np.frompyfunc(id, 1, 1)(np.array(axes, dtype=object))
    return batches(identities.astype(np.uint64))


class Neighbours:
    """What lies beyond each face of a domain. The arrays start with axes for the patch, its axis and the end."""

    def __init__(self, domain: Domain) -> None:
        n = domain.dimension
        shape = (len(domain.patches), n, 2)
        self.is_wall = face_mask(domain, domain.walls)
        self.beyond = np.full((*shape, 3), -1)
        """The face that is glued to it, or -1."""
        self.matches = np.zeros((*shape, n), dtype=np.int8)
        self.mirrored = np.zeros((*shape, n), dtype=bool)
        """As in `Interface`."""
        self.collapsed = np.zeros((*shape, n), dtype=bool)
        """Per axis, whether the face has collapsed along it."""
        for collapse in domain.collapses:
            if face := collapsed_face(collapse):
                self.collapsed[face][list(collapse.axes)] = True
        pairs = domain.interfaces
        back = np.argsort(pairs.axes, axis=1)
        forwards = pairs.first, pairs.second, pairs.axes, pairs.mirrored
        backwards = pairs.second, pairs.first, back, np.take_along_axis(pairs.mirrored, back, axis=1)
        for here, there, own_matches, own_mirrored in (forwards, backwards):
            self.beyond[tuple(here.T)] = there
            self.matches[tuple(here.T)] = own_matches
            self.mirrored[tuple(here.T)] = own_mirrored


def material_faces(case: Case, neighbours: Neighbours) -> Array:
    """Per patch, axis and end, whether the patch beyond has another coefficient."""
    others = neighbours.beyond[..., 0]
    differs = np.zeros(others.shape, dtype=bool)
    for material in (case.problem.beta, case.problem.gamma):
        if material.chosen:
            chosen = np.array(material.chosen)
            differs |= chosen[others] != chosen[:, None, None]
    return differs & (others >= 0)


def fans(case: Case, neighbours: Neighbours) -> Fans:
    """The fans of a case on its own mesh. One that closes may be listed more than once."""
    choices = (*case.problem.beta.choices, *case.problem.gamma.choices)
    is_periodic = len(case.domain.periods) > 0
    may_differ_anywhere = any(choice.may_jump or (is_periodic and choice.constant is None) for choice in choices)
    entries = neighbours.is_wall | material_faces(case, neighbours)
    starts = _at_tips(neighbours, _starts(case, neighbours, entries, may_differ_anywhere))

    is_on_face, first_faces = starts.faces(ENTRY)
    from_wall = is_on_face & neighbours.is_wall[tuple(first_faces.T)]
    walked, walkers, last_faces = _walks(neighbours, starts)
    closes = last_faces[:, 0] < 0
    # A fan between two walls is walked from each of them. In 3D one may end on an axis, as at the tip of a cone.
    shape = neighbours.is_wall.shape
    first, last = (np.ravel_multi_index(tuple(faces.T), shape, mode="clip") for faces in (first_faces, last_faces))
    ends_rightly = np.where(neighbours.is_wall.ravel()[last], first <= last, case.domain.dimension == 3)
    is_kept = closes | (from_wall & ends_rightly)

    rows = np.flatnonzero(is_kept[walkers])
    rows = rows[np.argsort(walkers[rows], kind="stable")]
    walls = np.where(closes[:, None, None], -1, np.stack([first_faces, last_faces], axis=1))
    return Fans(walked.take(rows), (np.cumsum(is_kept) - 1)[walkers[rows]], walls[is_kept])


def _starts(case: Case, neighbours: Neighbours, entries: Array, everywhere: bool) -> Wedges:
    """The wedges that are entered by one of the faces that `entries` marks, or by any side that has not collapsed."""
    n = case.domain.dimension
    shares = (0.5,) if len(case.domain.patches) > MANY_PATCHES else EDGE_SAMPLES
    if everywhere:
        entries = ~neighbours.collapsed.any(axis=-1)
    columns = [np.zeros((0, n + 5))]
    for ends, patches in _patches_by_blocks(case.mesh.axes).items():
        sides = [[(u, 1) for u in own[:-1]] + [(u, -1) for u in own[1:]] for own in ends]
        along_edges = [[u + share * (v - u) for u, v in pairwise(own) for share in shares] for own in ends]
        for a, b in permutations(range(n), 2):
            for position, direction in sides[a]:
                if position in (0.0, 1.0):
                    entered = patches[entries[patches, a, int(position)]]
                else:
                    entered = patches if everywhere else patches[:0]
                samples = list(along_edges)
                samples[a] = [position]
                rows = []
                for other_position, other_direction in sides[b]:
                    samples[b] = [other_position]
                    rows += [(a, b, direction, other_direction, *point) for point in product(*samples)]
                columns.append(np.column_stack([np.repeat(entered, len(rows)), np.tile(rows, (len(entered), 1))]))
    table = np.concatenate(columns)
    whole = table[:, :5].astype(int)
    return Wedges(whole[:, 0], table[:, 5:], whole[:, 1:3], whole[:, 3:5], np.zeros(len(table), dtype=bool))


def _patches_by_blocks(axes: Sequence[tuple[AxisMesh, ...]]) -> dict[tuple[tuple[float, ...], ...], Array]:
    """The patches, by the ends of their smooth blocks along each axis."""
    groups: dict[tuple[tuple[float, ...], ...], list[Array]] = {}
    for patches in patches_by_mesh(axes):
        ends = tuple((0.0, *axis.breaks[1:-1][axis.regularity == 0].tolist(), 1.0) for axis in axes[patches[0]])
        groups.setdefault(ends, []).append(patches)
    return {ends: np.concatenate(parts) for ends, parts in groups.items()}


def _at_tips(neighbours: Neighbours, wedges: Wedges) -> Wedges:
    """The wedges, with those marked whose other side has collapsed. They are entered at an end of the entry's axis."""
    is_on_face, faces = wedges.faces(OTHER)
    at_tip = is_on_face & neighbours.collapsed[(*faces.T, wedges.axes[:, ENTRY])]
    point = wedges.point.copy()
    point[at_tip, wedges.axes[at_tip, ENTRY]] = wedges.directions[at_tip, ENTRY] < 0
    return wedges._replace(point=point, at_tip=at_tip)


def _walks(neighbours: Neighbours, starts: Wedges) -> tuple[Wedges, Array, Array]:
    """The wedges on the way from each start, in the order of the steps, and the start that each belongs to.

    Then comes, per start, the face at which its walk ends, or -1 if it returns.
    """
    last_faces = np.full((len(starts.patch), 3), -1)
    steps = [starts]
    walkers = [np.arange(len(starts.patch))]
    while len(walkers[-1]):  # no two wedges lead to the same one, so each walk ends or returns to its start
        leaving = _turned_to_exits(steps[-1])
        is_on_face, faces = leaving.faces(ENTRY)
        ends = is_on_face & (neighbours.beyond[tuple(faces.T)][:, 0] < 0)
        last_faces[walkers[-1][ends]] = faces[ends]
        following = _at_tips(neighbours, _beyond_entries(neighbours, leaving.take(~ends)))
        walking = walkers[-1][~ends]
        goes_on = ~_are_same(following, starts.take(walking))
        steps.append(following.take(goes_on))
        walkers.append(walking[goes_on])
    return Wedges(*map(np.concatenate, zip(*steps))), np.concatenate(walkers), last_faces


def _turned_to_exits(wedges: Wedges) -> Wedges:
    """The same wedges, as if each were entered by the side through which a walk leaves it."""
    tips = wedges.at_tip
    point = wedges.point.copy()
    point[tips, wedges.axes[tips, ENTRY]] = wedges.directions[tips, ENTRY] > 0
    axes = np.where(tips[:, None], wedges.axes, wedges.axes[:, ::-1])
    directions = np.where(tips[:, None], wedges.directions * [-1, 1], wedges.directions[:, ::-1])
    return Wedges(wedges.patch, point, axes, directions, tips)


def _beyond_entries(neighbours: Neighbours, wedges: Wedges) -> Wedges:
    """The wedges on the far side of each one's entry, which is a line within its patch or an interface."""
    crosses, faces = wedges.faces(ENTRY)
    here = tuple(faces[crosses].T)
    patch, axis, end = neighbours.beyond[here].T
    matches = neighbours.matches[here].astype(int)
    mirrored = neighbours.mirrored[here]
    each = np.arange(len(patch))
    other = wedges.axes[crosses, OTHER]

    image = np.empty((len(patch), wedges.point.shape[1]))
    np.put_along_axis(image, matches, np.where(mirrored, 1 - wedges.point[crosses], wedges.point[crosses]), axis=1)
    image[each, axis] = end

    beyond = Wedges(*(column.copy() for column in wedges))
    beyond.directions[:, ENTRY] *= -1
    beyond.patch[crosses] = patch
    beyond.point[crosses] = image
    beyond.axes[crosses] = np.column_stack([axis, matches[each, other]])
    beyond.directions[crosses, ENTRY] = 1 - 2 * end
    beyond.directions[crosses, OTHER] *= np.where(mirrored[each, other], -1, 1)
    return beyond


def _are_same(wedges: Wedges, others: Wedges) -> Array:
    same_sides = np.all((wedges.axes == others.axes) & (wedges.directions == others.directions), axis=1)
    same_point = np.all(np.abs(wedges.point - others.point) < SAME_POINT, axis=1)
    return (wedges.patch == others.patch) & same_sides & same_point
