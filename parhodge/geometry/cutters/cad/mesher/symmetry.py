"""Whether a model is a body of revolution, or prisms along one axis, as the normals of its faces tell."""

from collections.abc import Callable, Iterator

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.entities import CURVE, Entity, users
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.maps.placement import Placement

_GRID = 9
"""Along each parameter of a face or a curve, the points that are looked at."""
_ROUNDED_DIGITS = 11
"""Of an axis that was fitted. Beyond them is round-off, which would tilt an axis that runs along x."""


def _samples(model: Model) -> list[tuple[Array, Array]]:
    """For each face, points of its surface and the normals there."""
    found = []
    for face in model.faces.values():
        parameters = face.grid(_GRID)
        found.append((face.at(parameters), face.normals(parameters)))
    return found


def _tidy(direction: Array, tolerance: float) -> Array:
    """A unit vector without its negligible components, and with its largest one positive."""
    direction = direction / np.linalg.norm(direction)
    direction = np.where(np.abs(direction) < tolerance, 0.0, direction)
    return direction * np.sign(direction[np.abs(direction).round(6).argmax()]) / np.linalg.norm(direction)


def axis_of_revolution(model: Model, tolerance: float) -> Placement | None:
    """A frame whose z axis meets the normals of all faces, to a share of the model's size, if there is such a line.

    Turning about it then moves each face within itself. Of a ball's axes that along z is taken.
    """
    points, normals = map(np.vstack, zip(*_samples(model)))
    centre = points.mean(axis=0)
    spokes = (points - centre) / model.size
    moments = np.cross(spokes, normals)
    # A line along d through c meets a normal n at p if d . (p x n) + (c x d) . n = 0.
    to_shift = -np.linalg.pinv(normals, rcond=tolerance) @ moments
    misses = moments + normals @ to_shift
    for guess in (*np.eye(3)[::-1], np.linalg.svd(misses, full_matrices=False)[2][-1]):
        direction = _tidy(guess, tolerance)
        foot = np.cross(direction, to_shift @ direction)
        if np.abs(np.sum(np.cross(direction, spokes - foot) * normals, axis=1)).max() <= tolerance:
            point = centre + model.size * foot
            point -= (point @ direction) * direction
            point[np.abs(point) < tolerance * model.size] = 0.0
            return Placement.along(direction, point.round(_ROUNDED_DIGITS))
    return None


def prism_axes(model: Model, tolerance: float) -> Iterator[Placement]:
    """The frames whose z axis each face is square to, or runs along. Those with the fewest levels come first."""
    samples = _samples(model)
    guesses = [_tidy(face.flat_normal, tolerance) for face in model.faces.values() if face.flat_normal is not None]
    found: list[tuple[int, Array]] = []
    for direction in sorted(guesses, key=lambda guess: -abs(guess[2])):
        if any(np.abs(direction - known).max() <= tolerance for _, known in found):
            continue
        heights = set()
        for points, normals in samples:
            if np.abs(np.cross(normals, direction)).max() <= tolerance:
                heights.add(round(points[0] @ direction / model.size, 6))
            elif np.abs(normals @ direction).max() > tolerance:
                break
        else:
            found.append((len(heights), direction))
    for _, direction in sorted(found, key=lambda pair: pair[0]):
        yield Placement.along(direction)


def names_that_fit(model: Model, is_aligned: Callable[[Array], bool]) -> frozenset[str] | None:
    """The faces' names without those whose rim an exact cut does not follow, or None if one of those is a word.

    `is_aligned` tells from points along a curve whether it is followed. A number may be lost, such as that of the
    half of a pipe's wall, but a name shows that its face matters.
    """
    lost: set[str] = set()
    for tag, faces in users(CURVE).items():
        names = [model.face_names[face] for face in faces]
        if names and (ending := frozenset.union(*names) - frozenset.intersection(*names)):
            curve = Entity(CURVE, tag)
            if not is_aligned(curve.at(curve.grid(_GRID))):
                lost |= ending
    if not all(name.rpartition(".")[2].isdecimal() for name in lost):
        return None
    return frozenset[str]().union(*model.face_names.values()) - lost
