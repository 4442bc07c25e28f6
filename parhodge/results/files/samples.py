"""Fields sampled for ParaView, in /grid: a structured grid for one patch, and an unstructured one for several."""

from collections.abc import Callable, Iterator
from functools import partial
from math import comb
from typing import NamedTuple

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.pointwise import is_singular, near_interior
from parhodge.discrete.forms.revolved import Harmonics
from parhodge.discrete.forms.sampling import Chunk, chunks, uniform
from parhodge.results.evaluation import BASIS, MODES, field_names
from parhodge.results.files import flat
from parhodge.results.files.flat_shares import FlatShares
from parhodge.results.files.sample_cells import write_cells
from parhodge.results.files.shared_file import Block, SharedFile
from parhodge.results.files.turned_grid import TurnedGrid

Sampler = Callable[[Chunk], Array]
"""Gives the shape (patch, point, ..., component), with one component or three."""


class _SampledArray(NamedTuple):
    width: int
    """How many components it has."""
    sampler: Sampler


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
    complex_ = next(iter(named.values())).complex
    turned = TurnedGrid(harmonics, samples) if harmonics else None
    arrays = {}
    if number == 0:
        arrays["grid/points"] = _SampledArray(3, turned.positions if turned else _positions)
    arrays |= {f"grid/frames/{number}/{label}": array for label, array in _field_arrays(named, turned)}

    if len(complex_.mesh.axes) == 1 and not turned:
        _write_structured(file, complex_, samples, arrays)
    else:
        cell_counts = complex_.mesh.spans * samples
        if turned:
            cell_counts = np.insert(cell_counts, 2, len(turned.angles) - 1, axis=1)
        _write_unstructured(file, complex_, samples, cell_counts + 1, arrays)
        if number == 0:
            write_cells(file, complex_, cell_counts)

    def label_frame(opened: h5py.File) -> None:
        frame = opened.require_group(f"grid/frames/{number}")  # a run may have found no mode
        if time is not None:
            frame.attrs.create("time", time)

    file.edit(label_frame)


def _field_arrays(named: dict[str, Forms], turned: TurnedGrid | None) -> Iterator[tuple[str, _SampledArray]]:
    """Each form, and then its derivative if it has one, with the label that ParaView shows."""
    noun = "row" if BASIS in named else "mode"
    for name in field_names(named):  # an angular block is sampled together with the other
        forms = named[name]
        for mode in range(len(forms.local)):
            label = name.replace(MODES, f"{noun}_{mode + 1}")
            yield label, _field_array(named, name, mode, turned, derivative=False)
            if forms.k < _space_dimension(forms, turned):
                yield f"{label}_derivative", _field_array(named, name, mode, turned, derivative=True)


def _field_array(
    named: dict[str, Forms], name: str, mode: int, turned: TurnedGrid | None, derivative: bool
) -> _SampledArray:
    forms = named[name]
    degree = forms.k + 1 if derivative else forms.k
    is_scalar = comb(_space_dimension(forms, turned), degree) == 1
    width = 1 if is_scalar else 3
    if turned:
        return _SampledArray(width, partial(turned.field, named, name, mode, derivative))
    return _SampledArray(width, _FieldSampler(forms.select(mode), derivative))


def _space_dimension(forms: Forms, turned: TurnedGrid | None) -> int:
    return 3 if turned else forms.complex.n


def _write_structured(
    file: SharedFile, complex_: DeRhamComplex, samples: int, arrays: dict[str, _SampledArray]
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
    # Each sampler is dropped once it is used, and with it the derivative that it holds.
    file.fill({name: blocks(arrays.pop(name).sampler) for name in list(arrays)})


def _write_unstructured(
    file: SharedFile, complex_: DeRhamComplex, samples: int, counts: Array, arrays: dict[str, _SampledArray]
) -> None:
    """Each patch has `counts` points of its own, so a field that jumps at an interface is shown to."""
    offsets = flat.offsets(counts)
    own_chunks = partial(chunks, complex_, uniform(samples))

    def places(chunk: Chunk) -> Array:
        starts = [stretch.spans.start * samples for stretch in chunk.stretches]
        box = [range(start, start + count) for start, count in zip(starts, chunk.shape[1:])]
        box += map(range, counts[0, len(box) :])  # the angle of a turned section
        return flat.places(offsets[chunk.patches], counts[chunk.patches[0]], box)

    shares = FlatShares(complex_.comm, map(places, own_chunks()), int(offsets[-1]))
    file.allocate({name: (int(offsets[-1]), width) for name, (width, _) in arrays.items()})
    for name in list(arrays):
        width, sampler = arrays.pop(name)
        with agree(complex_.comm):
            parts = list(map(sampler, own_chunks()))
        file.fill({name: [Block((shares.run.start, 0), shares.collect(parts, width))]})


def _positions(chunk: Chunk) -> Array:
    with np.errstate(all="ignore"):  # only the Jacobian can be singular
        return np.stack([chunk.full(x) for x in [*chunk.metric.x, 0.0, 0.0][:3]], axis=-1)


class _FieldSampler:
    """Samples one form. The derivative is taken when it is first needed, so that only one is held at a time."""

    def __init__(self, form: Forms, derivative: bool) -> None:
        self._form = form
        self._derivative_is_due = derivative

    def __call__(self, chunk: Chunk) -> Array:
        if self._derivative_is_due:
            self._form = self._form.derivative()
            self._derivative_is_due = False
        form = self._form
        with np.errstate(all="ignore"):
            values = np.stack([chunk.full(part) for part in chunk.evaluate(form.k, form.local[0])], axis=-1)
            inner = form.complex.metric(chunk.patches, near_interior(chunk.batch.axes, chunk.grid), check=False)
            singular = np.nonzero(is_singular(chunk.full(chunk.metric.volume), inner.volume))
        parameters = np.stack([u[index] for u, index in zip(chunk.grid, singular[1:])], axis=1)
        values[singular] = form.at_own_points(chunk.patches[singular[0]], parameters)[0]
        if values.shape[-1] == 2:  # ParaView's vectors have three components
            return np.concatenate([values, np.zeros((*chunk.shape, 1))], axis=-1)
        return values
