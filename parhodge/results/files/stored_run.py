"""Reads a result file or a checkpoint. That needs neither MPI nor PETSc."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.results.files import flat
from parhodge.results.files.format import (
    CHECKPOINT,
    COMPLETE,
    RESULT,
    UNCONVERGED,
    Damaged,
    attribute_text,
    checksum,
    get,
    get_json,
    reading,
)
from parhodge.results.files.stored_domain import FACE_KINDS, StoredDomain
from parhodge.results.model import RunResult, ScatteringResult, Summary
from parhodge.results.model.scattering import MODEL_GROUP

if TYPE_CHECKING:
    from parhodge.discrete.forms.revolved import Harmonics
    from parhodge.geometry.domain import Places
    from parhodge.geometry.domain.body import Centre


class StoredRun:
    """One run's file. It is opened only while something is read, so there is nothing to close."""

    def __init__(self, path: str | os.PathLike[str], *, unfinished: bool = False) -> None:
        """Read all but the fields and the series. A checkpoint is refused unless `unfinished` allows it."""
        self.path = Path(path).absolute()
        with reading(path) as file:
            _require_one_run(file, path, unfinished)
            self.format_version = int(file.attrs["format_version"])
            self.case: dict[str, Any] = get_json(file, "case")
            self.summary: Summary = get_json(file, "summary")
            """As it is stored, for output. Code reads `result`."""
            self.versions: dict[str, Any] = get_json(file, "versions")
            self.residual_history: Array = get(file, "residual_history")
            self.domain = StoredDomain(file, self.case)
            self.state = get_json(file, "state") if "state" in file else {}
            """What a checkpoint needs to be continued."""
            self.gamma_entries = np.zeros(self.domain.count, dtype=int)
            """Per patch, the number of the entry of [[materials]] that gives gamma there, or 0 if [problem] does."""
            if "materials" in file:
                self.gamma_entries = get(file, "materials/gamma")
            self._metal = get(file, "materials/metal") if "materials/metal" in file else None
            self.mirrors: Array = get(file, "mirrors") if "mirrors" in file else np.empty(0)
            """A row for each plane of [symmetry]: its normal into the domain, its offset, and E's parity."""
            fields = [(name, file["fields"][name]) for name in file["fields"]]
            fields.sort(key=lambda item: int(item[1].attrs["order"]))
            self.counts = {name: len(dataset) for name, dataset in fields}
            """How many forms each field holds. The default field comes first."""
            self.form_degrees = {name: int(dataset.attrs["form_degree"]) for name, dataset in fields}

    @cached_property
    def result(self) -> RunResult:
        """The stored summary as a typed result."""
        return RunResult.from_summary(self.summary, dimension=self.domain.n)

    @cached_property
    def sweep(self) -> ScatteringResult:
        """The result of a scattering run, with its small model."""
        from parhodge.results.model.small_model import SmallModel

        assert isinstance(self.result.problem, ScatteringResult)
        with reading(self.path) as file:
            model = SmallModel.from_arrays(_arrays_under(file[MODEL_GROUP]))
        return replace(self.result.problem, model=model)

    @cached_property
    def metal_faces(self) -> Array:
        """Whether each face is a metal wall, in the shape (patch, axis, side). Older files know only electric ones."""
        if self._metal is None:
            return self.domain.faces == FACE_KINDS.index("essential")
        return self._metal > 0

    @property
    def unit(self) -> str | None:
        """The case's unit of length, if it has one."""
        return self.case["geometry"].get("unit")

    @cached_property
    def harmonics(self) -> "Harmonics | None":
        """How the modes vary round the axis, for a run on a section. `domain` is then that section, in (z, r)."""
        return self.result.harmonics

    @property
    def space_dimension(self) -> int:
        """How many coordinates a point has. That is 3 for a run on a section."""
        return 3 if self.harmonics else self.domain.n

    @property
    def centre(self) -> "Centre | None":
        """x and y of the axis, for a run on a section."""
        return self.harmonics.centre if self.harmonics else None

    def locate(self, points: Array) -> "Places":
        """The patches and parameters of points in space, which have the shape (point, `space_dimension`)."""
        from parhodge.discrete.forms.locating import locate  # `parhodge show` does not pay for this import

        return locate(self.domain.patches, points, self.centre)

    def coefficients(self, name: str, mode: int) -> Array:
        """One form on all patches, in the shape (component, place). `domain.offsets` says where each patch starts."""
        with reading(self.path) as file:
            values = file["fields"][name][mode]
            if checksum(values) != int(get(file["checksums"], name)[mode]):
                raise Damaged(f"the checksum of /fields/{name} does not match")
        return np.reshape(values, (len(values), -1))

    def verify(self) -> None:
        """Check the small model's checksums and every field's, a few layers of coefficients at a time."""
        with reading(self.path) as file:
            if MODEL_GROUP in file:
                _arrays_under(file[MODEL_GROUP])
            for name, dataset in file["fields"].items():
                step = max(flat.WINDOW // prod(dataset.shape[3:]), 1)
                layers = [slice(start, start + step) for start in range(0, dataset.shape[2], step)]
                for number, stored in enumerate(get(file["checksums"], name)):
                    total = sum(checksum(dataset[number, :, layer]) for layer in layers)
                    if total % 2**64 != int(stored):
                        raise Damaged(f"the checksum of /fields/{name} does not match")

    def series(self) -> dict[str, Array]:
        """The time, the energy and the probes of a transient run, with a row per step. Other runs have none."""
        with reading(self.path) as file:
            if "series" not in file:
                return {}
            return {name: get(file["series"], name) for name in file["series"]}

    def read_box(self, name: str, number: int, patches: Array, box: Sequence[range]) -> Array:
        """A box of one form's coefficients, in the shape (patch, component, function, ...).

        The patches ascend and have the same axes. The checksum is not looked at: `verify` does that.
        """
        with reading(self.path) as file:
            dataset = file["fields"][name]
            if self.domain.count == 1:
                window = [slice(functions.start, functions.stop) for functions in box]
                return np.asarray(dataset[(number, slice(None), *window)])[None]
            wanted = flat.places(self.domain.offsets[patches], self.domain.sizes[patches[0]], box)
            values = flat.read_places(dataset, number, wanted.ravel())
            return np.moveaxis(values.reshape(-1, *wanted.shape), 0, 1)


def _arrays_under(group: h5py.Group) -> dict[str, Array]:
    """All datasets within a group, by their paths from it."""
    paths: list[str] = []
    group.visit(paths.append)
    return {path: np.asarray(get(group, path)) for path in paths if isinstance(group[path], h5py.Dataset)}


def _require_one_run(file: h5py.File, path: str | os.PathLike[str], unfinished: bool) -> None:
    if (kind := attribute_text(file, "format")) != RESULT:
        raise InputError(f"{path}: this is a {kind} file, not the result of one run")
    status = attribute_text(file, "status")
    if status == CHECKPOINT and not unfinished:
        raise InputError(f"{path}: this is the checkpoint of an unfinished run; continue it with --resume")
    if status not in (COMPLETE, CHECKPOINT, UNCONVERGED):
        raise InputError(f"{path}: the run that was writing this file never finished it")
