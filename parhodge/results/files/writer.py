"""Writes one run's result, or its checkpoint."""

import json
import shutil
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
from parhodge.results.files import flat, samples, xdmf
from parhodge.results.files.flat_shares import FlatShares
from parhodge.results.files.format import RESULT, UNCONVERGED, checksum, put, put_json, stamp
from parhodge.results.files.shared_file import Block, SharedFile
from parhodge.results.files.staging import check_target, publish, stage, writing
from parhodge.results.files.stored_domain import domain_arrays
from parhodge.results.files.stored_gamma import gamma_entries
from parhodge.results.files.versions import library_versions
from parhodge.results.model import RunResult


def checkpoint_path(output: Path) -> Path:
    return output.with_name(output.name + ".checkpoint")


def unconverged_path(output: Path) -> Path:
    return output.with_name(f"{output.stem}.unconverged{output.suffix}")


class ResultWriter:
    """Collective throughout. Nothing is seen under the output's name, or the checkpoint's, until `finish`."""

    def __init__(self, comm: MPI.Comm, case: Case, output: Path, force: bool, resume: bool) -> None:
        self._comm, self._case, self.output, self._force, self._resume = comm, case, output, force, resume
        self._file = SharedFile(comm, on_root(comm, self._stage), output)
        self._stored, self._status, self._checkpoint = 0, "complete", checkpoint_path(output)

    def _stage(self) -> Path:
        with writing(self.output, InputError):
            check_target(self.output, self._force)
            if self._case.output.xdmf:
                check_target(xdmf.companion(self.output), self._force)
            if (checkpoint := checkpoint_path(self.output)).exists() and not (self._resume or self._force):
                raise InputError(
                    f"output: {checkpoint} holds an unfinished run; pass --resume, or --force to start anew"
                )
            return stage(self.output)

    def fall_short(self) -> None:
        """The accuracy was not reached, so the result gets another name and status. It replaces an earlier such one."""
        self.output, self._status, self._force = unconverged_path(self.output), UNCONVERGED, True

    def begin(self, mesh: GluedMesh, continued: bool) -> None:
        """A transient run that is continued takes over its checkpoint's series and snapshots."""

        def copy() -> None:
            with writing(self.output):
                shutil.copyfile(checkpoint_path(self.output), self._file.path)

        def describe(file: h5py.File) -> None:
            stamp(file, RESULT, "incomplete")
            for name in set(file) - {"series", "grid"}:
                del file[name]
            put_json(file, "case", self._case.resolved)
            put_json(file, "versions", library_versions())
            for name, value in arrays.items():
                put(file, name, value)

        arrays = domain_arrays(mesh, self._case.boundary.natural) if self._comm.rank == 0 else {}
        arrays["materials/gamma"] = gamma_entries(self._case.problem.gamma, len(mesh.axes))
        if continued:
            on_root(self._comm, copy)
        self._file.edit(describe, _size(arrays, self._case.resolved))

    def forms(self, named: dict[str, Forms]) -> None:
        shapes, blocks, sums = {}, {}, {}
        for name, forms in named.items():
            shapes[f"fields/{name}"], own = _one_patch(forms) if len(forms.complex.mesh.axes) == 1 else _patches(forms)
            blocks[f"fields/{name}"], total = own, np.zeros(len(forms.local), dtype=np.uint64)
            for block in own:
                total += np.array([checksum(form) for form in block.values], dtype=np.uint64)
            sums[name] = self._comm.allreduce(total)

        def label(file: h5py.File) -> None:
            for order, (name, forms) in enumerate(named.items(), self._stored):
                file["fields"][name].attrs.update({"form_degree": forms.k, "order": order})
                put(file, f"checksums/{name}", sums[name])

        self._file.allocate(shapes)
        self._file.fill(blocks)
        self._file.edit(label, _size(sums))
        self._stored += len(named)

    def series(self, start: int, length: int, columns: dict[str, Array]) -> None:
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
        samples.write_frame(self._file, number, time, forms, self._case.output.samples)

    def final_samples(self, forms: dict[str, Forms], harmonics: Harmonics | None = None) -> None:
        self._file.edit(lambda file: file.pop("grid", None))  # a checkpoint may have brought them along
        samples.write_frame(self._file, 0, None, forms, self._case.output.samples, harmonics)

    def finish(self, result: RunResult, history: Array, state: dict[str, Any] | None) -> Path:
        """With a `state`, the file becomes the checkpoint and the output is left as it was."""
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
            stamp(file, RESULT, self._status if state is None else "checkpoint")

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

        self._file.edit(close, _size(arrays, summary))
        return on_root(self._comm, rename)

    def discard(self) -> None:
        """Not collective, and harmless after `finish`."""
        self._file.path.unlink(missing_ok=True)


def _one_patch(forms: Forms) -> tuple[tuple[int, ...], list[Block]]:
    """The shape of the dataset, and this rank's blocks of it."""
    blocks = [Block((0, 0, *(part.start for part in box)), values[:, 0]) for _, box, values in forms.own_shares()]
    return (len(forms.local), forms.components, *forms.complex.mesh.sizes[0].tolist()), blocks


def _patches(forms: Forms) -> tuple[tuple[int, ...], list[Block]]:
    """Collective. Likewise, with the patches end to end."""
    sizes, own = forms.complex.mesh.sizes, list(forms.own_shares())
    offsets = flat.offsets(sizes)
    places = [flat.places(offsets[batch.patches], sizes[batch.patches[0]], box) for batch, box, _ in own]
    shares = FlatShares(forms.complex.comm, places, int(offsets[-1]))
    run = np.empty((len(forms.local), forms.components, len(shares.run)))
    for number, form in enumerate(run):
        form[...] = shares.collect([np.moveaxis(values[number], 1, -1) for _, _, values in own], forms.components).T
    return (*run.shape[:2], int(offsets[-1])), [Block((0, 0, shares.run.start), run)]


def _size(arrays: dict[str, Any], document: Any = None) -> int:
    return sum(np.asarray(value).nbytes + 1024 for value in arrays.values()) + len(json.dumps(document))
