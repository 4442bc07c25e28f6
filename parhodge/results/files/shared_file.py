"""An HDF5 file that all ranks write: in parallel where h5py can, else through rank 0 one block at a time."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import ParhodgeError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.results.files.format import LIBRARY_FORMAT, open_file
from parhodge.results.files.staging import reserve, writing

BLOCK_BYTES = 8 << 20
"""The most that a rank writes or sends at once, which bounds the memory that rank 0 needs for the others."""
DATASET_BYTES = 1024
"""Room for the header of one dataset."""
_BLOCK_TAG = 32766
"""Keeps blocks apart from the messages of a script that shares the communicator."""


class Block(NamedTuple):
    """A box of a dataset's values, and the indices at which it starts."""

    corner: Sequence[int]
    values: Array

    @property
    def window(self) -> tuple[slice, ...]:
        """The part of the dataset that it fills."""
        return tuple(slice(start, start + length) for start, length in zip(self.corner, self.values.shape))


def has_parallel_hdf5() -> bool:
    """Whether h5py was built with MPI."""
    return bool(h5py.get_config().mpi)


class SharedFile:
    """A file that the ranks write together. Every method is collective, and the file is open only within one."""

    def __init__(self, comm: MPI.Comm, path: Path, target: Path) -> None:
        """`path` is the staged file, and `target` is the name that messages give it."""
        self.comm = comm
        self.path = path
        self._target = target
        self.parallel = comm.size > 1 and has_parallel_hdf5()

    def edit(self, work: Callable[[h5py.File], object], more_bytes: int = 0) -> None:
        """Let `work` change the file on rank 0, after making room for `more_bytes`.

        Rank 0 alone changes the file's structure, so no call on its metadata has to be collective.
        """

        def run() -> None:
            with writing(self._target):
                if not self.path.stat().st_size:
                    h5py.File(empty := io.BytesIO(), "w", libver=LIBRARY_FORMAT).close()
                    with self.path.open("r+b") as raw:  # never creates it: a failing rank may just have removed it
                        raw.write(empty.getvalue())
                reserve(self.path, more_bytes)
                with open_file(self.path, "r+", libver=LIBRARY_FORMAT) as file:
                    work(file)

        on_root(self.comm, run)

    def allocate(self, shapes: Mapping[str, Sequence[int]]) -> None:
        """Make datasets of doubles, each with its place in the file."""

        def create(file: h5py.File) -> None:
            for name, shape in shapes.items():
                layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
                folder, _, leaf = f"./{name}".rpartition("/")
                space = h5py.h5s.create_simple(tuple(shape))
                h5py.h5d.create(file.require_group(folder).id, leaf.encode(), h5py.h5t.IEEE_F64LE, space, layout)

        self.edit(create, sum(8 * prod(shape) + DATASET_BYTES for shape in shapes.values()))

    def fill(self, blocks: Mapping[str, Iterable[Block]]) -> None:
        """Write each rank's blocks, if any, of allocated datasets. Making a block must not communicate."""
        with self._opened() as file:
            for name, source in blocks.items():
                pieces = (piece for block in source for piece in _bounded(block))
                while True:
                    with agree(self.comm):
                        piece = next(pieces, None)
                    if not self.comm.allreduce(piece is not None, op=MPI.LOR):
                        break
                    if self.parallel:
                        self._write_together(file, name, piece)
                    else:
                        self._write_through_root(file, name, piece)

    @contextmanager
    def _opened(self) -> Iterator[h5py.File | None]:
        file = None
        with agree(self.comm), writing(self._target):
            if self.parallel:
                file = open_file(self.path, "r+", driver="mpio", comm=self.comm)
            elif self.comm.rank == 0:
                file = open_file(self.path, "r+", libver=LIBRARY_FORMAT)
        # Closing is collective, so it is left out after an error that may be this rank's alone.
        try:
            yield file
        except ParhodgeError:
            self._close(file)
            raise
        self._close(file)

    def _close(self, file: h5py.File | None) -> None:
        with agree(self.comm), writing(self._target):
            if file is not None:
                file.close()

    def _write_together(self, file: h5py.File, name: str, block: Block | None) -> None:
        """The low-level call, because h5py skips an empty write and so would leave the other ranks waiting."""
        dataset = file[name]
        values = np.zeros(1) if block is None else np.ascontiguousarray(block.values)
        in_file = dataset.id.get_space()
        in_memory = h5py.h5s.create_simple(values.shape)
        if block is None:
            in_file.select_none()
            in_memory.select_none()
        else:
            in_file.select_hyperslab(tuple(block.corner), values.shape)
        transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
        with agree(self.comm), writing(self._target):
            dataset.id.write(in_memory, in_file, values, dxpl=transfer)

    def _write_through_root(self, file: h5py.File | None, name: str, block: Block | None) -> None:
        failure = None
        if file is None:
            self.comm.ssend(block, 0, _BLOCK_TAG)  # synchronous, so blocks do not pile up on rank 0
        else:
            for rank in range(self.comm.size):
                if rank:
                    block = self.comm.recv(source=rank, tag=_BLOCK_TAG)
                if block is None:
                    continue
                try:
                    file[name][block.window] = block.values
                except OSError as error:  # the other ranks are still sending
                    failure = error
        with agree(self.comm), writing(self._target):
            if failure is not None:
                raise failure


def _bounded(block: Block) -> Iterator[Block]:
    """A block in pieces of at most `BLOCK_BYTES`. An empty one has none."""
    corner, values = block
    if values.nbytes <= BLOCK_BYTES:
        if values.size:
            yield block
        return
    axis = next(a for a, length in enumerate(values.shape) if length > 1)
    first, second = np.array_split(values, 2, axis)
    yield from _bounded(Block(corner, first))
    second_corner = list(corner)
    second_corner[axis] += first.shape[axis]
    yield from _bounded(Block(second_corner, second))
