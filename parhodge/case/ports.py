"""The [[ports]] tables: flat walls through which waves enter and leave."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.wording import some
from parhodge.case.mirrors import Mirror, Symmetry
from parhodge.case.symmetry import TYPED, plane_of
from parhodge.case.table import Table, as_list
from parhodge.case.wall_names import Name, WallNames
from parhodge.geometry.domain import Domain, Face, Gluing
from parhodge.geometry.domain.body import in_space, on_section
from parhodge.geometry.domain.cells import INSIDE
from parhodge.geometry.domain.planes import faces_in_plane
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.centre import Centre

MAX_PORT_MODES = 100
ON_THE_RIM = "a port is a flat wall on the outside of the domain, such as the end of a guide"


@dataclass(frozen=True, eq=False)
class Port:
    """A flat wall behind which a straight guide of the same cross-section goes on without end."""

    key: str
    """As messages call it, as in "ports.2"."""
    faces: frozenset[Face]
    normal: Array
    """A unit vector in the coordinates of the domain, of either sign."""
    modes: int
    """How many of its modes get a row in S."""
    shift: float
    """How far the reference plane lies inside the domain."""
    mirrors: tuple[Mirror, ...] = ()
    """The planes of [symmetry] that cut it."""

    @property
    def copies(self) -> int:
        """How many of its mirror images make the whole port."""
        return Symmetry(self.mirrors).copies

    @property
    def impedance_factor(self) -> float:
        """A TEM mode's impedance in the whole port, over that in this part. An electric plane doubles the voltage."""
        voltage = 2 if any(mirror.is_electric for mirror in self.mirrors) else 1
        return voltage**2 / self.copies


def port_names(table: Table, names: WallNames) -> list[Name]:
    """The names of walls that one entry of [[ports]] gives."""
    items = as_list(table.take("wall"))
    if not items:
        table.refuse("wall", 'the list is empty; name a flat wall, as in "z = 0"')
    found = list(dict.fromkeys(names.name(item, table.dotted("wall")) for item in items))
    names.check_together(found)
    texts = [name.text for name in found]
    table.resolved["wall"] = texts[0] if len(texts) == 1 else texts
    return found


class PortFinder:
    """Makes ports of named walls, and refuses those that cannot be ports."""

    def __init__(self, gluing: Gluing, domain: Domain, centre: Centre | None, symmetry: Symmetry) -> None:
        """`centre` is the axis, if the domain is the section of a body of revolution."""
        self._gluing = gluing
        self._survey = gluing.survey
        self._domain = domain
        self._centre = centre
        self._symmetry = symmetry
        self._cells = domain.cells

    def port(self, table: Table, names: Sequence[Name], faces: frozenset[Face]) -> Port:
        """The port of one entry, whose `names` stand for these faces."""
        subject = f"{table.dotted('wall')}: {some([brief(name.text) for name in names])}"
        if not faces:
            raise InputError(f"{subject} is collapsed or lies on the axis; {ON_THE_RIM}")
        self._require_outer(subject, faces)
        faces = self._one_opening(table, subject, faces)
        normal, offset = self._plane(subject, faces)
        if any(name.faces is None for name in names):
            self._require_no_cut(subject, faces, normal, offset)
        shift = table.real("shift") if "shift" in table else 0.0
        modes = table.integer("modes", 1, MAX_PORT_MODES, default=1)
        return Port(table.name, faces, normal, modes, shift, self._cutting_mirrors(faces, normal))

    def require_apart(self, ports: Sequence[Port], metal: Collection[Face]) -> None:
        """Refuse two ports that share a face, or that meet with no metal between them."""
        walled = self._rims(metal)
        for first, second in combinations(ports, 2):
            if both := first.faces & second.faces:
                raise InputError(
                    f"{second.key}.wall: it overlaps {first.key}, as both have the face "
                    f"{self._domain.face_label(min(both))}; for more rows of one port, raise its modes"
                )
            if (self._rims(first.faces) & self._rims(second.faces)) - walled:
                raise InputError(
                    f"{second.key}.wall: it touches {first.key} with no metal between them, so neither is the end of "
                    "a guide of its own; give each a piece of guide"
                )

    def _cutting_mirrors(self, faces: frozenset[Face], normal: Array) -> tuple[Mirror, ...]:
        """The planes that meet a port at a right angle. On a section, none does."""
        if self._centre is not None:
            return ()
        points = self._samples(faces)
        slack = TYPED * float(np.ptp(points, axis=0).max())
        across = [mirror for mirror in self._symmetry.mirrors if abs(mirror.normal @ normal) < TYPED]
        return tuple(mirror for mirror in across if mirror.height(points).min() <= slack)

    def _numbers(self, faces: Collection[Face]) -> Array:
        return np.flatnonzero(self._gluing.flags(faces))

    def _samples(self, faces: Collection[Face]) -> Array:
        return self._survey.samples[self._numbers(faces)].reshape(-1, self._domain.dimension)

    def _require_outer(self, subject: str, faces: frozenset[Face]) -> None:
        inner = np.flatnonzero(self._gluing.flags(faces) & ~self._gluing.walls(()))
        if len(inner):
            label = self._survey.label(inner[0])
            raise InputError(f"{subject} lies inside the domain, which is on both sides of {label}; {ON_THE_RIM}")

    def _plane(self, subject: str, faces: frozenset[Face]) -> tuple[Array, float]:
        numbers = self._numbers(faces)
        normal, offset = plane_of(self._survey, numbers[self._survey.width[numbers].argmax()])
        is_flat = len(faces_in_plane(self._survey, numbers, normal, offset).whole) == len(numbers)
        is_cone = self._centre is not None and normal[1] != 0
        if is_cone or not is_flat:
            raise InputError(f'{subject} is not flat; {ON_THE_RIM}. Name the plane of that end, as in "z = 0"')
        return normal, offset

    def _require_no_cut(self, subject: str, faces: frozenset[Face], normal: Array, offset: float) -> None:
        """A plane through the face of an iris or a step holds walls too, but was meant to cut the guide."""
        glued = np.flatnonzero(~self._gluing.walls(()) & ~self._gluing.collapsed)
        in_plane = self._survey.faces(faces_in_plane(self._survey, glued, normal, offset).whole)
        if self._rims(in_plane) & self._rims(faces):
            raise InputError(
                f"{subject} cuts through the inside of the domain; {ON_THE_RIM}. "
                "To move a reference plane inwards, give the port a shift"
            )

    def _one_opening(self, table: Table, subject: str, faces: frozenset[Face]) -> frozenset[Face]:
        """The connected part of some faces that an entry means."""
        openings = self._connected_parts(faces)
        if "at" in table:
            point = self._point(table)
            distances = [_distance(self._survey, self._numbers(opening), point) for opening in openings]
            if sum(distance <= (1 + TYPED) * min(distances) for distance in distances) > 1:
                table.refuse("at", "it lies as near to one opening as to another; give a point in one of them")
            return openings[int(np.argmin(distances))]
        if len(openings) > 1:
            normal, offset = self._plane(subject, faces)
            self._require_no_cut(subject, faces, normal, offset)
            choices = some([f"at = {self._point_text(opening)}" for opening in openings])
            raise InputError(
                f"{subject} is ambiguous, as it names {len(openings)} separate openings. Give each port a point in or "
                f"near its own: {choices}"
            )
        return faces

    def _point(self, table: Table) -> Array:
        if self._centre is None:
            return np.array(table.reals("at", self._domain.dimension))
        return on_section(self._centre, np.array([table.reals("at", 3)]))[0][0]

    def _point_text(self, opening: frozenset[Face]) -> str:
        """The middle of the face that is nearest to the middle of an opening, as TOML."""
        middles = self._survey.centres[self._numbers(opening)]
        point = middles[np.linalg.norm(middles - middles.mean(axis=0), axis=1).argmin()]
        if self._centre is not None:
            point = np.array(in_space(self._centre, point))
        return f"[{format_point(point).strip('()[]')}]"

    def _rims(self, faces: Collection[Face]) -> set[int]:
        """The edges of some faces, or in 2D their ends, by numbers that patches share. Collapsed ones are left out."""
        cells = self._cells
        is_rim = np.count_nonzero(cells.places == INSIDE, axis=1) == cells.n - 2
        found: set[int] = set()
        for face in faces:
            own = face.patch * 3**cells.n + np.flatnonzero(is_rim & (cells.places[:, face.axis] == face.side))
            found.update(cells.master[own[~cells.collapsed[own]]].tolist())
        return found

    def _connected_parts(self, faces: frozenset[Face]) -> list[frozenset[Face]]:
        rims = {face: self._rims([face]) for face in faces}
        neighbours: dict[int, list[Face]] = {}
        for face, own in rims.items():
            for rim in own:
                neighbours.setdefault(rim, []).append(face)
        parts = []
        left = set(faces)
        while left:
            part = [min(left)]
            left.remove(part[0])
            for face in part:  # it grows as it is walked
                reached = {other for rim in rims[face] for other in neighbours[rim]} & left
                left -= reached
                part += reached
            parts.append(frozenset(part))
        return parts


def _distance(survey: FaceSurvey, faces: Array, point: Array) -> float:
    """From a point to the nearest sample of some faces."""
    return float(np.linalg.norm(survey.samples[faces] - point, axis=-1).min())
