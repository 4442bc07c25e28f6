"""Which loops hold the areas on the two sides of each edge, and the part of a drawing that a rule keeps."""

from collections.abc import Callable

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.model import Drawing, loop_fault
from parhodge.geometry.cutters.outline.strokes import as_complex

Keep = Callable[[Array], Array]
"""From flags of shape (areas, loops), whether each area is inside each loop, to whether each area is kept.

It may give whole numbers instead. Areas with 0 are then left out, and neighbours with the same number become one.
"""


def kept_part(drawing: Drawing, keep: Keep) -> Drawing:
    """The drawing with only the edges and nodes that border on kept areas. Those edges then know their sides."""
    left, right = _insides(drawing)
    inside = np.vstack([left, right])
    labels = np.asarray(keep(inside)) * inside.any(axis=1)
    of_left, of_right = labels.reshape(2, -1)
    if labels.dtype == bool:
        kept = np.flatnonzero(of_left | of_right).tolist()
    else:
        kept = np.flatnonzero(of_left != of_right).tolist()
    if not kept:
        raise InputError(loop_fault(drawing.loops[0], "nothing is left of the domain"))
    edges = [
        drawing.edges[number]._replace(
            left=frozenset(np.flatnonzero(left[number]).tolist()),
            right=frozenset(np.flatnonzero(right[number]).tolist()),
            inward=int(of_left[number] != 0) - int(of_right[number] != 0),
        )
        for number in kept
    ]
    numbers = {edge: number for number, edge in enumerate(kept)}
    paths = [[(numbers[edge], back) for edge, back in path if edge in numbers] for path in drawing.paths]
    steps = [
        [step for (edge, _), step in zip(path, own) if edge in numbers]
        for path, own in zip(drawing.paths, drawing.steps)
    ]
    return drawing._replace(edges=edges, paths=paths, steps=steps).without_unused_nodes()


def _insides(drawing: Drawing) -> tuple[Array, Array]:
    """For each edge and loop, whether the loop holds the area on the edge's left, and that on its right.

    It does if it crosses a ray from the middle of the edge an odd number of times.
    """
    strokes = [edge.stroke for edge in drawing.edges]
    runs = np.zeros((len(strokes), len(drawing.loops)), dtype=int)
    for loop, path in enumerate(drawing.paths):
        np.add.at(runs[:, loop], [edge for edge, _ in path], 1)
    middles = np.array([stroke.at(0.5) for stroke in strokes])
    lines = [as_complex(stroke.polyline(middles)) for stroke in strokes]
    starts = np.concatenate([line[:-1] for line in lines])
    ends = np.concatenate([line[1:] for line in lines])
    owners = np.repeat(np.arange(len(lines)), [len(line) - 1 for line in lines])
    left = np.empty(runs.shape, dtype=bool)
    for number, (stroke, middle) in enumerate(zip(strokes, as_complex(middles))):
        # In this frame the ray runs up the imaginary axis from 0.
        turn = stroke.direction(0.5).conjugate()
        a = (starts - middle) * turn
        b = (ends - middle) * turn
        spans = np.flatnonzero((a.real > 0) != (b.real > 0))
        heights = (a[spans].imag * b[spans].real - b[spans].imag * a[spans].real) / (b - a)[spans].real
        is_ahead = heights > 0
        is_ahead[np.where(owners[spans] == number, np.abs(heights), np.inf).argmin()] = False  # where it starts
        left[number] = runs[owners[spans[is_ahead]]].sum(axis=0) % 2
    return left, left != runs % 2
