"""Fields sampled for ParaView, in /grid: a structured grid for one patch, and an unstructured one for several."""

from collections.abc import Callable, Iterator
from functools import partial
from math import comb

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.pointwise import is_singular, near_interior
from parhodge.discrete.forms.revolved import ANGULAR, Harmonics
from parhodge.discrete.forms.sampling import Chunk, chunks, uniform
from parhodge.geometry.domain.batches import batches
from parhodge.results.files import flat
from parhodge.results.files.flat_shares import FlatShares, even_share
from parhodge.results.files.shared_file import Block, SharedFile
from parhodge.results.files.turned_grid import TurnedGrid

Sampler = Callable[[Chunk], Array]
"""Gives the shape (patch, point, ..., component), with one component or three."""

_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
"""In XDMF's order. The first two are those of a line, and the first four those of a quadrilateral."""
_CELLS_PER_BLOCK = 2**17


def write_frame(
    file: SharedFile,
    number: int,
    time: float | None,
    named: dict[str, Forms],
    samples: int,
    harmonics: Harmonics | None = None,
) -> None:
    """Collective. Each form and its derivative, in physical components. Frame 0 brings the grid.

    With `harmonics` the forms are the blocks of a section, and the grid is that section's, turned about the axis.
    """
    complex_, turned = next(iter(named.values())).complex, TurnedGrid(harmonics, samples) if harmonics else None
    n, counts = complex_.n + bool(turned), complex_.mesh.spans * samples
    arrays: dict[str, tuple[int, Sampler]] = {}
    if number == 0:
        arrays["grid/points"] = 3, turned.positions if turned else _positions
    for name, forms in named.items():
        for i in range(0 if name.endswith(ANGULAR) else len(forms.local)):
            label = f"grid/frames/{number}/" + (name.replace("modes", f"mode_{i + 1}") if "modes" in name else name)
            for suffix, k in (("", forms.k), ("_derivative", forms.k + 1))[: 1 + (forms.k < n)]:
                arrays[label + suffix] = (
                    1 if comb(n, k) == 1 else 3,
                    partial(turned.field, named, name, i, bool(suffix))
                    if turned
                    else _Field(forms.select(i), derivative=bool(suffix)),
                )
    if len(complex_.mesh.axes) == 1 and not turned:
        _write_structured(file, complex_, samples, arrays)
    else:
        counts = np.insert(counts, 2, len(turned.angles) - 1, axis=1) if turned else counts
        _write_unstructured(file, complex_, samples, counts + 1, arrays)
        if number == 0:
            _write_cells(file, complex_, counts)

    def label_frame(opened: h5py.File) -> None:
        frame = opened.require_group(f"grid/frames/{number}")  # a run may have found no mode
        if time is not None:
            frame.attrs.create("time", time)

    file.edit(label_frame)


def _write_structured(
    file: SharedFile, complex_: DeRhamComplex, samples: int, arrays: dict[str, tuple[int, Sampler]]
) -> None:
    def in_space(per_axis: list[int], missing: int) -> list[int]:
        """XDMF lists the slowest index first, and VTK takes the fastest as its first axis."""
        return [*[missing] * (3 - len(per_axis)), *per_axis[::-1]]

    def blocks(sampler: Sampler) -> Iterator[Block]:
        for chunk in chunks(complex_, uniform(samples)):
            corner = in_space([stretch.spans.start * samples for stretch in chunk.stretches], 0)
            values = np.moveaxis(sampler(chunk)[0].T, 0, -1)
            yield Block((*corner, 0), values.reshape(*in_space(list(chunk.shape[1:]), 1), -1))

    counts = in_space((complex_.mesh.spans[0] * samples + 1).tolist(), 1)
    file.allocate({name: (*counts, width) for name, (width, _) in arrays.items()})
    file.fill({name: blocks(arrays.pop(name)[1]) for name in list(arrays)})


def _write_unstructured(
    file: SharedFile, complex_: DeRhamComplex, samples: int, counts: Array, arrays: dict[str, tuple[int, Sampler]]
) -> None:
    """Each patch has `counts` points of its own, so a field that jumps at an interface is shown to."""
    offsets, own = flat.offsets(counts), partial(chunks, complex_, uniform(samples))

    def places(chunk: Chunk) -> Array:
        starts = [stretch.spans.start * samples for stretch in chunk.stretches]
        box = [range(start, start + count) for start, count in zip(starts, chunk.shape[1:])]
        box += map(range, counts[0, len(box) :])
        return flat.places(offsets[chunk.patches], counts[chunk.patches[0]], box)

    shares = FlatShares(complex_.comm, map(places, own()), int(offsets[-1]))
    file.allocate({name: (int(offsets[-1]), width) for name, (width, _) in arrays.items()})
    for name in list(arrays):
        width, sampler = arrays.pop(name)
        with agree(complex_.comm):
            parts = list(map(sampler, own()))
        file.fill({name: [Block((shares.run.start, 0), shares.collect(parts, width))]})


def _write_cells(file: SharedFile, complex_: DeRhamComplex, counts: Array) -> None:
    n = counts.shape[1]
    first_cells, first_points = flat.offsets(counts), flat.offsets(counts + 1)
    total, integer = int(first_cells[-1]), np.dtype(np.int32 if first_points[-1] < 2**31 else np.int64)
    share = even_share(complex_.comm, total)

    def create(opened: h5py.File) -> None:
        for name, width in (("cells", 2**n), ("patch", 1)):
            opened["grid"].create_dataset(name, (total, width), integer)[-1] = 0  # writing gives it its place

    def blocks(make: Callable[[Array, Array], Array]) -> Iterator[Block]:
        for start in share[::_CELLS_PER_BLOCK]:
            cells = np.arange(start, min(start + _CELLS_PER_BLOCK, share.stop))
            yield Block((start, 0), make(cells, np.searchsorted(first_cells, cells, side="right") - 1).astype(integer))

    def corners(cells: Array, patch: Array) -> Array:
        result = np.empty((len(cells), 2**n), dtype=np.int64)
        for rows in batches(counts[patch], complex_.domain.orientations[patch]):
            shape, steps = counts[patch[rows[0]]], _CORNERS[: 2**n, :n].copy()
            if complex_.domain.orientations[patch[rows[0]]] < 0:  # or else VTK finds negative volumes
                steps[:, 0] = 1 - steps[:, 0]
            first = np.ravel_multi_index(np.unravel_index(cells[rows] - first_cells[patch[rows]], shape), shape + 1)
            result[rows] = (first_points[patch[rows]] + first)[:, None] + np.ravel_multi_index(list(steps.T), shape + 1)
        return result

    file.edit(create, total * (2**n + 1) * integer.itemsize)
    file.fill({"grid/cells": blocks(corners), "grid/patch": blocks(lambda _, patch: patch[:, None] + 1)})


def _positions(chunk: Chunk) -> Array:
    with np.errstate(all="ignore"):  # only the Jacobian can be singular
        return np.stack([chunk.full(x) for x in [*chunk.metric.x, 0.0, 0.0][:3]], axis=-1)


class _Field:
    """A sampler. The derivative is taken when it is first needed, so that only one is held at a time."""

    def __init__(self, form: Forms, derivative: bool) -> None:
        self._form, self._pending = form, derivative

    def __call__(self, chunk: Chunk) -> Array:
        if self._pending:
            self._form, self._pending = self._form.derivative(), False
        form = self._form
        with np.errstate(all="ignore"):
            values = np.stack([chunk.full(part) for part in chunk.evaluate(form.k, form.local[0])], axis=-1)
            inner = form.complex.metric(chunk.patches, near_interior(chunk.batch.axes, chunk.grid), check=False)
            singular = np.nonzero(is_singular(chunk.full(chunk.metric.volume), inner.volume))
        parameters = np.stack([u[index] for u, index in zip(chunk.grid, singular[1:])], axis=1)
        values[singular] = form.at_own_points(chunk.patches[singular[0]], parameters)[0]
        return np.concatenate([values, np.zeros((*chunk.shape, 1))], axis=-1) if values.shape[-1] == 2 else values
