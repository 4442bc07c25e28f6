"""Writes one run's result, or its checkpoint."""

import json
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.revolved import Harmonics
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Face
from parhodge.results.files import flat, samples, xdmf
from parhodge.results.files.flat_shares import FlatShares
from parhodge.results.files.format import (
    CHECKPOINT,
    COMPLETE,
    INCOMPLETE,
    RESULT,
    UNCONVERGED,
    checksum,
    put,
    put_json,
    stamp,
)
from parhodge.results.files.shared_file import DATASET_BYTES, Block, SharedFile
from parhodge.results.files.staging import check_target, publish, stage, writing
from parhodge.results.files.stored_domain import domain_arrays
from parhodge.results.files.stored_gamma import gamma_entries
from parhodge.results.files.versions import library_versions
from parhodge.results.model import RunResult


def checkpoint_path(output: Path) -> Path:
    """Where a run that is stopped keeps its state."""
    return output.with_name(output.name + ".checkpoint")


def unconverged_path(output: Path) -> Path:
    """Where a run that misses its problem.accuracy keeps its best result."""
    return output.with_name(f"{output.stem}.unconverged{output.suffix}")


class ResultWriter:
    """Writes one run's file, from `begin` to `finish`. Collective throughout.

    Nothing is seen under the output's name, or the checkpoint's, until `finish`.
    """

    def __init__(
        self, comm: MPI.Comm, case: Case, output: Path, force: bool, resume: bool, private: bool = False
    ) -> None:
        """A `private` output lies where only rank 0 can reach it."""
        self._comm = comm
        self._case = case
        self.output = output
        self._force = force
        self._resume = resume
        self._file = SharedFile(comm, on_root(comm, self._stage), output)
        self._file.parallel &= not private
        self._fields_stored = 0
        self._status = COMPLETE
        self._checkpoint = checkpoint_path(output)

    def _stage(self) -> Path:
        with writing(self.output, InputError):
            check_target(self.output, self._force)
            if self._case.output.xdmf:
                check_target(xdmf.companion(self.output), self._force)
            checkpoint = checkpoint_path(self.output)
            if checkpoint.exists() and not (self._resume or self._force):
                raise InputError(
                    f"output: {checkpoint} holds an unfinished run; pass --resume, or --force to start anew"
                )
            return stage(self.output)

    def fall_short(self) -> None:
        """The accuracy was not reached, so the result gets another name and status. It replaces an earlier such one."""
        self.output = unconverged_path(self.output)
        self._status = UNCONVERGED
        self._force = True

    def begin(self, mesh: GluedMesh, continued: bool) -> None:
        """Write the case and its mesh. A transient run that is `continued` takes over its checkpoint's series and
        snapshots.
        """

        def copy() -> None:
            with writing(self.output):
                shutil.copyfile(checkpoint_path(self.output), self._file.path)

        def describe(file: h5py.File) -> None:
            stamp(file, RESULT, INCOMPLETE)
            for name in set(file) - {"series", "grid"}:
                del file[name]
            put_json(file, "case", self._case.resolved)
            put_json(file, "versions", library_versions())
            for name, value in arrays.items():
                put(file, name, value)

        arrays = domain_arrays(mesh, self._case.boundary.natural) if self._comm.rank == 0 else {}
        arrays["materials/gamma"] = gamma_entries(self._case.problem.gamma, len(mesh.axes))
        arrays["materials/metal"] = _face_flags(self._case.cavity.walls, mesh)
        if mirrors := self._case.symmetry.mirrors:
            arrays["mirrors"] = np.array([[*mirror.normal, mirror.offset, mirror.parity] for mirror in mirrors])
        if continued:
            on_root(self._comm, copy)
        self._file.edit(describe, _room_for(arrays, self._case.resolved))

    def forms(self, named: dict[str, Forms]) -> None:
        """Write the coefficients of some fields, with their checksums. The first ever written is the default field."""
        shapes = {}
        blocks = {}
        sums = {}
        for name, forms in named.items():
            lay_out = _one_patch if len(forms.complex.mesh.axes) == 1 else _several_patches
            shapes[f"fields/{name}"], own = lay_out(forms)
            blocks[f"fields/{name}"] = own
            total = np.zeros(len(forms.local), dtype=np.uint64)
            for block in own:
                total += np.array([checksum(form) for form in block.values], dtype=np.uint64)
            sums[name] = self._comm.allreduce(total)

        def label(file: h5py.File) -> None:
            for order, (name, forms) in enumerate(named.items(), self._fields_stored):
                file["fields"][name].attrs.update({"form_degree": forms.k, "order": order})
                put(file, f"checksums/{name}", sums[name])

        self._file.allocate(shapes)
        self._file.fill(blocks)
        self._file.edit(label, _room_for(sums))
        self._fields_stored += len(named)

    def series(self, start: int, length: int, columns: dict[str, Array]) -> None:
        """Write rows of the series in time from the step `start` on. The first call makes room for `length` rows."""
        columns = {f"series/{name}": rows for name, rows in columns.items() if rows.size}

        def append(file: h5py.File) -> None:
            for name, rows in columns.items():
                file[name][start : start + len(rows)] = rows
                before = int(file[name].attrs.get("checksum", 0))
                file[name].attrs.modify("checksum", np.uint64((before + checksum(rows)) % 2**64))

        if start == 0:
            self._file.allocate({name: (length, *rows.shape[1:]) for name, rows in columns.items()})
        self._file.edit(append)

    def snapshot(self, number: int, time: float, forms: dict[str, Forms]) -> None:
        """Write the samples of some fields at one time, for ParaView."""
        samples.write_frame(self._file, number, time, forms, self._case.output.samples)

    def final_samples(self, forms: dict[str, Forms], harmonics: Harmonics | None = None) -> None:
        """Write the samples of a run that has no snapshots, for ParaView."""
        self._file.edit(lambda file: file.pop("grid", None))  # a checkpoint may have brought them along
        samples.write_frame(self._file, 0, None, forms, self._case.output.samples, harmonics)

    def finish(self, result: RunResult, history: Array, state: dict[str, Any] | None) -> Path:
        """Write the summary and give the file its name, which is returned.

        With a `state`, the file becomes the checkpoint and the output is left as it was.
        """
        summary = result.summary()
        arrays = result.datasets()
        arrays["residual_history"] = history
        index = ""

        def close(file: h5py.File) -> None:
            nonlocal index
            put_json(file, "summary", summary)
            for name, values in arrays.items():
                put(file, name, values)
            if state is not None:
                put_json(file, "state", state)
            elif "grid" in file:
                index = xdmf.index_text(file["grid"], self.output.name)
            stamp(file, RESULT, self._status if state is None else CHECKPOINT)

        def rename() -> Path:
            with writing(self.output):
                if state is not None:
                    publish(self._file.path, checkpoint_path(self.output), replace=True)
                    return checkpoint_path(self.output)
                with xdmf.staged_index(self.output, index):
                    publish(self._file.path, self.output, self._force)
                if self._resume or self._force:
                    self._checkpoint.unlink(missing_ok=True)
                return self.output

        self._file.edit(close, _room_for(arrays, summary))
        return on_root(self._comm, rename)

    def discard(self) -> None:
        """Not collective. Remove the unfinished file. This is harmless after `finish`."""
        self._file.path.unlink(missing_ok=True)


def _face_flags(faces: Collection[Face], mesh: GluedMesh) -> Array:
    """1 for each of some faces, in the shape (patch, axis, side)."""
    flags = np.zeros((len(mesh.axes), mesh.n, 2), dtype=np.int8)
    flags[tuple(np.array(list(faces), dtype=int).reshape(-1, 3).T)] = 1
    return flags


def _one_patch(forms: Forms) -> tuple[tuple[int, ...], list[Block]]:
    """The shape of the dataset, and this rank's blocks of it."""
    blocks = [Block((0, 0, *(part.start for part in box)), values[:, 0]) for _, box, values in forms.own_shares()]
    return (len(forms.local), forms.components, *forms.complex.mesh.sizes[0].tolist()), blocks


def _several_patches(forms: Forms) -> tuple[tuple[int, ...], list[Block]]:
    """Collective. The shape of the dataset with the patches end to end, and this rank's block of it."""
    sizes = forms.complex.mesh.sizes
    own = list(forms.own_shares())
    offsets = flat.offsets(sizes)
    places = [flat.places(offsets[batch.patches], sizes[batch.patches[0]], box) for batch, box, _ in own]
    shares = FlatShares(forms.complex.comm, places, int(offsets[-1]))
    run = np.empty((len(forms.local), forms.components, len(shares.run)))
    for number, form in enumerate(run):
        form[...] = shares.collect([np.moveaxis(values[number], 1, -1) for _, _, values in own], forms.components).T
    return (*run.shape[:2], int(offsets[-1])), [Block((0, 0, shares.run.start), run)]


def _room_for(arrays: dict[str, Any], document: Any = None) -> int:
    """The bytes that some small datasets and a JSON document need."""
    return sum(np.asarray(value).nbytes + DATASET_BYTES for value in arrays.values()) + len(json.dumps(document))
