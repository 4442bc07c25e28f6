"""Reads a result file or a checkpoint. That needs neither MPI nor PETSc."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parhodge.arrays import Array
from parhodge.errors import InputError
from parhodge.io.format import RESULT, Damaged, attribute_text, checksum, get, get_json, reading

if TYPE_CHECKING:  # SciPy is imported only to evaluate, which keeps `parhodge show` quick
    from parhodge.geometry import Geometry
    from parhodge.splines import Axis


class StoredRun:
    """The file is opened only while something is read, so there is nothing to close."""

    def __init__(self, path: str | os.PathLike[str], *, unfinished: bool = False) -> None:
        self.path = Path(path).absolute()
        with reading(path) as file:
            if (kind := attribute_text(file, "format")) != RESULT:
                raise InputError(f"{path}: this is a {kind} file, not the result of one run")
            status = attribute_text(file, "status")
            if status == "checkpoint" and not unfinished:
                raise InputError(f"{path}: this is the checkpoint of an unfinished run; continue it with --resume")
            if status not in ("complete", "checkpoint"):
                raise InputError(f"{path}: the run that was writing this file never finished it")
            self.format_version = int(file.attrs["format_version"])
            self.case: dict[str, Any] = get_json(file, "case")
            self.summary: dict[str, Any] = get_json(file, "summary")
            self.versions: dict[str, Any] = get_json(file, "versions")
            self.residual_history: Array = get(file, "residual_history")
            self.knots: list[Array] = [get(file, f"mesh/knots_{a}") for a in range(len(file["mesh/degrees"]))]
            self.degrees = get(file, "mesh/degrees").tolist()
            self.record = {name: get(file["geometry"], name) for name in file["geometry"]}
            self.state = get_json(file, "state") if "state" in file else {}
            fields = [(name, file["fields"][name]) for name in file["fields"]]
            fields.sort(key=lambda item: int(item[1].attrs["order"]))
            self.counts = {name: len(dataset) for name, dataset in fields}
            self.form_degrees = {name: int(dataset.attrs["form_degree"]) for name, dataset in fields}

    def coefficients(self, name: str, mode: int) -> Array:
        with reading(self.path) as file:
            values = file["fields"][name][mode]
            if checksum(values) != int(get(file["checksums"], name)[mode]):
                raise Damaged(f"the checksum of /fields/{name} does not match")
        return np.asarray(values)

    def verify(self) -> None:
        """Check every field's checksum, one layer of coefficients at a time."""
        with reading(self.path) as file:
            for name, dataset in file["fields"].items():
                for number, stored in enumerate(get(file["checksums"], name)):
                    layers = range(dataset.shape[2]) if dataset.ndim > 3 else [slice(None)]
                    if sum(checksum(dataset[number, :, layer]) for layer in layers) % 2**64 != int(stored):
                        raise Damaged(f"the checksum of /fields/{name} does not match")

    def series(self) -> dict[str, Array]:
        """Of a transient run: time, energy and probes, a row per step."""
        with reading(self.path) as file:
            return {name: get(file["series"], name) for name in file["series"]} if "series" in file else {}

    @cached_property
    def geometry(self) -> Geometry:
        from parhodge.geometry import geometry_from_record

        return geometry_from_record(self.record)

    @cached_property
    def axes(self) -> list[Axis]:
        from parhodge.splines import Axis

        return list(map(Axis.from_knots, self.degrees, self.knots))

    def at(self, parameters: Array, name: str, mode: int, derivative: bool) -> Array:
        """Physical components at parameters, of shape (point, component)."""
        from parhodge.forms import pointwise

        k, values = self.form_degrees[name], self.coefficients(name, mode)
        if derivative:
            k, values = k + 1, pointwise.derivative(k, values)
        box = [range(axis.size) for axis in self.axes]
        return pointwise.evaluate(self.geometry, self.axes, k, values[None], parameters, box)[0]

    def read_box(self, name: str, number: int, box: Sequence[range]) -> Array:
        with reading(self.path) as file:
            return np.asarray(file["fields"][name][(number, slice(None), *(slice(r.start, r.stop) for r in box))])
