"""A field map for tracking codes: an external field mesh of openPMD's BeamPhysics extension."""

import io
from math import prod
from typing import NamedTuple

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import METRES, MU_0
from parhodge.results.export.points import grid_points
from parhodge.results.files.shown_field import ShownField
from parhodge.version import __version__

_MESH_PATH = "/ExternalFieldMesh/%T/"
_ROUND_OFF = 1e-12
"""Of the coordinates. A point that is no further beyond a mirror plane lies on it."""
_UNITS = {"electricField": ("V/m", (1, 1, -3, -1, 0, 0, 0)), "magneticField": ("T", (0, 1, -2, -1, 0, 0, 0))}
"""With their powers of length, mass, time, current, temperature, amount and luminous intensity."""


class MapGrid(NamedTuple):
    """The points of a field map. Its three axes are x, y and z, or r, the angle and z."""

    is_cylindrical: bool
    points: Array
    """In space, of shape (*axes, 3)."""

    @classmethod
    def of(cls, text: str, field: ShownField) -> "MapGrid":
        """From --grid. Corners with two coordinates are r and z, which serves a mode of the azimuthal order 0."""
        if field.n != 3 or not field.is_si:
            raise InputError("output: an openPMD map needs a Maxwell field in 3D, of a case with geometry.unit")
        is_cylindrical = text.partition(":")[0].count(",") == 1
        flat = grid_points(text, 2 if is_cylindrical else 3)
        counts = [len(np.unique(coordinates)) for coordinates in flat.T]
        if prod(counts) != len(flat):
            raise InputError("--grid: its corners are so close together that its points coincide")
        ascending = flat[np.lexsort(flat.T[::-1])].reshape(*counts, -1)
        if not is_cylindrical:
            return cls(False, ascending)
        r, z = np.moveaxis(ascending[:, None], -1, 0)
        if r.min() != 0:
            raise InputError(f"--grid: with two coordinates it is in r and z, and r must start at 0; got {r.min():g}")
        x, y = _axis_of(field)
        return cls(True, np.stack([x + r, y + 0 * r, z], axis=-1))


def _axis_of(field: ShownField) -> tuple[float, float]:
    harmonics = field.stored.harmonics
    if harmonics is None or harmonics.orders[field.mode] != 0 or not harmonics.centre.is_upright:
        raise InputError(
            "--grid: a map in r and z needs a field of the azimuthal order 0 that was solved on a section, "
            "with its axis along z; give x, y and z instead"
        )
    return harmonics.centre.x, harmonics.centre.y


def field_map(field: ShownField, grid: MapGrid) -> tuple[bytes, int]:
    """The contents of the file, and how many points lie outside the domain. Those hold zeros."""
    points = grid.points.reshape(-1, 3)
    electric, magnetic = _whole_body(field, points)
    outside = np.isnan(electric[:, 0])
    metres = METRES[field.stored.unit or "m"]
    labels = ("r", "theta", "z") if grid.is_cylindrical else ("x", "y", "z")
    shape = np.array(grid.points.shape[:3])
    origin = points[0] * (0, 0, 1) if grid.is_cylindrical else points[0]

    contents = io.BytesIO()
    with h5py.File(contents, "w") as file:
        _set(file, dataType="openPMD", openPMD="2.0.0", openPMDextension="BeamPhysics", externalFieldPath=_MESH_PATH)
        _set(file, software="parhodge", softwareVersion=__version__, comment=field.title)
        mesh = file.create_group(_MESH_PATH.replace("%T", "1"))
        _set(
            mesh,
            eleAnchorPt="beginning",
            gridGeometry="cylindrical" if grid.is_cylindrical else "rectangular",
            axisLabels=np.array(labels, dtype="S"),
            gridLowerBound=np.zeros(3, dtype=int),
            gridOriginOffset=metres * origin,
            gridSpacing=metres * (points[-1] - points[0]) / np.maximum(shape - 1, 1),
            gridSize=shape,
            harmonic=1,
            fundamentalFrequency=field.hertz,
            RFphase=0.0,
            fieldScale=1.0,
        )
        # The standard's time factor is exp(-i omega t), and ours exp(i omega t).
        for (name, (symbol, powers)), values in zip(_UNITS.items(), (electric, MU_0 * magnetic)):
            for label, component in zip(labels, np.where(outside, 0, values.conj().T)):
                dataset = mesh.create_dataset(f"{name}/{label}", data=component.reshape(shape))
                _set(dataset, unitSI=1.0, unitSymbol=symbol, unitDimension=np.array(powers, dtype=float))
    return contents.getvalue(), int(outside.sum())


def _whole_body(field: ShownField, points: Array) -> tuple[Array, Array]:
    """E and H at points of the whole body. One beyond a mirror plane has the mirrored field of its image."""
    images = points.copy()
    slack = _ROUND_OFF * np.abs(points).max()
    steps = []
    # This ends, as the planes make a finite body and each mirroring brings a point nearer to the domain.
    while beyond := [row for row in field.stored.mirrors if np.any(images @ row[:3] < row[3] - slack)]:
        normal = beyond[0][:3]
        offset, parity = beyond[0][3:]
        moved = np.flatnonzero(images @ normal < offset - slack)
        images[moved] -= 2 * np.outer(images[moved] @ normal - offset, normal)
        steps.append((moved, parity * (np.eye(3) - 2 * np.outer(normal, normal))))
    electric, magnetic = field.phasors_at(images)
    for moved, mirroring in reversed(steps):
        electric[moved] = electric[moved] @ mirroring
        magnetic[moved] = -magnetic[moved] @ mirroring
    return electric, magnetic


def _set(node: h5py.HLObject, **attributes: object) -> None:
    """The standard wants strings of fixed length."""
    for name, value in attributes.items():
        node.attrs[name] = np.bytes_(value.encode("ascii", "replace")) if isinstance(value, str) else value
