"""The [symmetry] table: from the walls that it names to mirror planes, and the check that they make a whole body."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from math import degrees, pi

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.mirrors import Mirror, Symmetry
from parhodge.case.wall_names import Name
from parhodge.geometry.domain import Domain, Face
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.planes import faces_in_plane
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.sampling import refined
from parhodge.geometry.maps.section import Section

NO_CUT = (
    "[symmetry] does not cut the geometry, so draw only the part on one side of the plane, or fill the other side "
    "of solids with a metal box"
)

ALIGNED = 1e-6
"""A component of a unit normal below this is noise, from a file with few digits or from round-off."""
TYPED = 1e-4
"""The share by which an angle between planes, or a distance relative to the domain's size, may be off."""
THIN = 0.1
"""In a thin domain, no more than this share of its thickness may lie behind a plane."""


def find_symmetry(
    electric: Mapping[Name, frozenset[Face]],
    magnetic: Mapping[Name, frozenset[Face]],
    survey: FaceSurvey,
    domain: Domain,
    section: Section | None,
) -> Symmetry:
    """The planes of the named walls. If the domain is a `section`, they are returned as planes in space."""
    if not electric and not magnetic:
        return Symmetry()
    points = _sample_points(domain)
    slack = TYPED * float(np.ptp(points, axis=0).max())
    mirrors: list[Mirror] = []
    for is_electric, names in ((True, electric), (False, magnetic)):
        for name, faces in names.items():
            for normal, offset in _planes(name, faces, survey):
                mirror = Mirror(normal, offset, is_electric, name.key, name.text)
                if section is not None and normal[1] != 0:
                    raise InputError(f"{_subject(mirror)} is curved round the axis, so it is no mirror plane")
                _add(mirrors, _facing_the_domain(mirror, points, slack), slack)
    _require_finite_body(mirrors, domain.periods)
    if section is not None:
        mirrors = [replace(mirror, normal=mirror.normal[0] * section.centre.axis + 0.0) for mirror in mirrors]
    return Symmetry(tuple(mirrors))


def _subject(mirror: Mirror) -> str:
    return f"{mirror.key}: {brief(mirror.name)}"


def _sample_points(domain: Domain) -> Array:
    patches = domain.patches
    points = []
    for numbers in batches(patches.cover.pattern):
        edges = patches.cover.edges[patches.cover.pattern[numbers[0]]]
        grid = [refined(ends, 2) for ends in edges]
        points.append(patches.positions(numbers, grid).reshape(-1, domain.dimension))
    return np.concatenate(points)


def plane_of(survey: FaceSurvey, face: int) -> tuple[Array, float]:
    """The unit normal and the offset of the plane that fits a face of the survey best."""
    samples = survey.samples[face]
    normal = np.linalg.svd(samples - samples.mean(axis=0))[2][-1]
    normal[np.abs(normal) < ALIGNED] = 0
    normal /= np.linalg.norm(normal)
    return normal, float(np.median(samples @ normal))


def _planes(name: Name, faces: frozenset[Face], survey: FaceSurvey) -> list[tuple[Array, float]]:
    """The unit normal and the offset of each plane in which some of the faces lie."""
    if not faces:
        raise InputError(f"{name.key}: {brief(name.text)} is collapsed or lies on the axis, so it is no mirror plane")
    planes = []
    left = np.array(sorted(survey.number(face) for face in faces))
    while len(left):
        widest = left[survey.width[left].argmax()]
        normal, offset = plane_of(survey, widest)
        inside = faces_in_plane(survey, left, normal, offset).whole
        if widest not in inside:
            raise InputError(
                f"{name.key}: {brief(name.text)} is no mirror plane, as the face {survey.label(widest)} is not flat; "
                "a curved wall belongs in [boundary]"
            )
        planes.append((normal, offset))
        left = np.setdiff1d(left, inside)
    return planes


def _facing_the_domain(mirror: Mirror, points: Array, slack: float) -> Mirror:
    heights = mirror.height(points)
    if -heights.min() > heights.max():
        mirror = replace(mirror, normal=-mirror.normal, offset=-mirror.offset)
        heights = -heights
    if heights.min() < -min(slack, THIN * heights.max()):
        raise InputError(
            f"{_subject(mirror)} is no mirror plane, as the domain lies on both sides of it and would overlap its "
            f"image; {NO_CUT}"
        )
    return mirror


def _add(mirrors: list[Mirror], new: Mirror, slack: float) -> None:
    """Several names may give one plane."""
    for old in mirrors:
        if np.linalg.norm(old.normal - new.normal) < TYPED and abs(old.offset - new.offset) < slack:
            if old.is_electric != new.is_electric:
                raise InputError(
                    f"{_subject(new)} lies in the same plane as {brief(old.name)} of {old.key}, but a mirror plane is "
                    "electric or magnetic throughout; metal that lies in it is an ordinary wall"
                )
            return
    mirrors.append(new)


def _require_finite_body(mirrors: list[Mirror], periods: Array) -> None:
    for mirror in mirrors:
        for period in periods:
            if abs(period @ mirror.normal) > TYPED * np.linalg.norm(period):
                raise InputError(
                    f"{_subject(mirror)} must be parallel to every translation in boundary.periodic, and is not to "
                    f"{format_point(period)}"
                )
    for count, mirror in enumerate(mirrors, 1):
        normals = np.array([other.normal for other in mirrors[:count]])
        if np.linalg.matrix_rank(normals, tol=TYPED) < count:
            others = " and ".join(brief(other.name) for other in mirrors[: count - 1])
            raise InputError(
                f"{_subject(mirror)} faces {others}, so the images repeat without end and there is no whole body. "
                "For the figures of one cell, keep the plane through its middle here, and give its end in [boundary]: "
                "as magnetic, or as electric and left out of cavity.walls"
            )
    for first, second in combinations(mirrors, 2):
        _require_closed_wedge(first, second)


def _require_closed_wedge(first: Mirror, second: Mirror) -> None:
    """The images of the wedge between two planes must fill a turn, and bring the field back with its own sign."""
    angle = first.angle_to(second)
    parts = round(pi / angle)
    meeting = f"{_subject(second)} meets {brief(first.name)} at {degrees(angle):.6g} deg"
    if abs(parts * angle - pi) > TYPED * pi:
        raise InputError(f"{meeting}, but the images fit together only at 180 deg over a whole number: 90, 60, 45, ...")
    if first.is_electric != second.is_electric and parts % 2:
        raise InputError(
            f"{meeting}, but the field of an electric and a magnetic plane closes round their edge only at 90 deg "
            "over a whole number"
        )
