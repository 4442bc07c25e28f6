"""What `parhodge check` says of the body itself: its size, its volume, and the names that a case can use."""

from typing import Any, NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.formulas.messages import brief
from parhodge.base.wording import some
from parhodge.case import Case
from parhodge.case.quantities import unit_symbol
from parhodge.geometry.domain.measures import face_samples, patch_volumes
from parhodge.geometry.maps.patch_set import aliases

_SAMPLES = 200_000
"""Over all walls. They give the size of a round body to about four digits."""
_MEASURES = {2: "area", 3: "volume"}
_MOST_NAMES = 30
_ROUND_OFF = 1e-9
"""A coordinate below this part of the size is 0."""


class BodyReport(NamedTuple):
    """In the case's own unit. A section has the corners of its (z, r), and the volumes of the whole body."""

    low: Array
    high: Array
    volume: float
    bodies: dict[tuple[str, ...], float]
    """The volume of each region, by all the names that it has."""
    walls: list[tuple[str, ...]]
    inner: list[tuple[str, ...]]
    """The names of each group of faces: of those that hold a wall, and of those that are glued unless named."""
    unit: str | None
    is_section: bool

    def lines(self) -> list[str]:
        """For people."""
        dimension = len(self.low)
        subject = "size"
        if self.is_section:
            dimension = 3
            subject = "size of the section in (z, r)"
        unit = cubed = ""
        if self.unit:
            unit = f" {self.unit}"
            cubed = f"{unit}^{dimension}"
        size = " x ".join(f"{length:.4g}" for length in self.high - self.low)
        lines = [
            f"{subject}: {size}{unit}, from {format_point(self.low)} to {format_point(self.high)}",
            f"{_MEASURES[dimension]}: {self.volume:.6g}{cubed}",
        ]
        listed = {
            "bodies": [f"{_spelt(names)} of {volume:.4g}{cubed}" for names, volume in self.bodies.items()],
            "walls": list(map(_spelt, self.walls)),
            "inner faces, which are walls only if named": list(map(_spelt, self.inner)),
        }
        return lines + [f"{heading}: {some(items, _MOST_NAMES)}" for heading, items in listed.items() if items]

    def entries(self) -> dict[str, Any]:
        """For JSON."""
        return {
            "bounds": [self.low.tolist(), self.high.tolist()],
            "volume": self.volume,
            "bodies": {name: volume for names, volume in self.bodies.items() for name in names},
            "walls": [name for names in self.walls for name in names],
            "inner_faces": [name for names in self.inner for name in names],
        }


def _spelt(names: tuple[str, ...]) -> str:
    return " or ".join(name if name.isdigit() else brief(name) for name in names)


def body_report(case: Case) -> BodyReport | None:
    """The report of a body that was cut or read from a file. A typed shape shows its size in the case itself."""
    domain = case.domain
    if domain.dimension not in _MEASURES or not (case.geometry.notes or case.inputs):
        return None
    patch_set = case.geometry.patch_set
    periodic = domain.interfaces.only(domain.interfaces.period >= 0)
    outer = np.vstack([np.array(domain.walls, dtype=np.intp).reshape(-1, 3), periodic.first, periodic.second])
    points = np.concatenate([x.reshape(-1, domain.dimension) for _, x in face_samples(domain.patches, outer, _SAMPLES)])
    corners = np.array([points.min(axis=0), points.max(axis=0)])
    low, high = np.where(abs(corners) <= _ROUND_OFF * np.ptp(corners, axis=0).max(), 0.0, corners)
    volumes = patch_volumes(domain.patches, revolved=case.body is not None)
    bodies = {names: float(volumes[list(patches)].sum()) for patches, names in aliases(patch_set.regions).items()}
    outside = set(map(tuple, outer.tolist()))
    groups = aliases(patch_set.walls)
    return BodyReport(
        low,
        high,
        float(volumes.sum()),
        bodies,
        walls=[names for faces, names in groups.items() if not outside.isdisjoint(faces)],
        inner=[names for faces, names in groups.items() if outside.isdisjoint(faces)],
        unit=unit_symbol(case.resolved["geometry"].get("unit")),
        is_section=case.body is not None,
    )
