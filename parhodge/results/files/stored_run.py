"""Reads a result file or a checkpoint. That needs neither MPI nor PETSc."""

import os
from collections.abc import Sequence
from functools import cached_property
from math import comb, prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import LIGHT_SPEED, MU_0
from parhodge.results.files import flat
from parhodge.results.files.format import RESULT, UNCONVERGED, Damaged, attribute_text, checksum, get, get_json, reading
from parhodge.results.files.stored_domain import StoredDomain
from parhodge.results.model import RunResult
from parhodge.results.scaling import field_scale

if TYPE_CHECKING:
    from parhodge.discrete.forms.revolved import Harmonics
    from parhodge.geometry.domain import Places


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
            if status not in ("complete", "checkpoint", UNCONVERGED):
                raise InputError(f"{path}: the run that was writing this file never finished it")
            self.format_version = int(file.attrs["format_version"])
            self.case: dict[str, Any] = get_json(file, "case")
            self.summary: dict[str, Any] = get_json(file, "summary")
            self.versions: dict[str, Any] = get_json(file, "versions")
            self.residual_history: Array = get(file, "residual_history")
            self.domain = StoredDomain(file, self.case)
            self.state = get_json(file, "state") if "state" in file else {}
            self.gamma_entries = (
                get(file, "materials/gamma") if "materials" in file else np.zeros(self.domain.count, dtype=int)
            )
            fields = [(name, file["fields"][name]) for name in file["fields"]]
            fields.sort(key=lambda item: int(item[1].attrs["order"]))
            self.counts = {name: len(dataset) for name, dataset in fields}
            self.form_degrees = {name: int(dataset.attrs["form_degree"]) for name, dataset in fields}

    @cached_property
    def result(self) -> RunResult:
        """The stored summary as a typed result."""
        return RunResult.from_summary(self.summary, dimension=self.domain.n)

    @property
    def unit(self) -> str | None:
        return self.case["geometry"].get("unit")

    @cached_property
    def harmonics(self) -> "Harmonics | None":
        """For a run on a section. `domain` and `at` are then those of the section, in (z, r)."""
        return self.result.harmonics

    def locate(self, points: Array) -> "Places":
        """Of points in space, of shape (point, dimension). For a run on a section they are (x, y, z) too."""
        from parhodge.discrete.forms.pointwise import locate

        return locate(self.domain.patches, points, self.harmonics.centre if self.harmonics else None)

    def in_space(self, points: Array, places: "Places", name: str, mode: int, derivative: bool) -> Array:
        """Cartesian components of shape (point, component), at points inside the domain and their places."""
        from parhodge.discrete.forms.revolved import ANGULAR, revolved_values

        def read(patch: Array, parameters: Array, angular: bool, derivative: bool) -> Array:
            return self.at(patch, parameters, name + ANGULAR * angular, mode, derivative)[None]

        if self.harmonics is None:
            return read(places.patch, places.parameters, False, derivative)[0]
        harmonics, k = self.harmonics.select([mode]), self.form_degrees[name]
        return revolved_values(harmonics, self.domain.patches, points, places, k, derivative, read)[0]

    def in_si_units(
        self, points: Array, places: "Places", mode: int, magnetic: bool, gradient: float | None = None
    ) -> Array:
        """Likewise E in V/m or H in A/m, scaled by `field_scale`. They are complex only if the mode is.

        The field is the real part of E exp(i omega t), and of i H exp(i omega t): H is a quarter of a period ahead.
        """
        from parhodge.results.files.stored_gamma import times_gamma

        scale = field_scale(self.result, mode, gradient)
        values = self.in_space(points, places, "modes", mode, magnetic)
        if "modes_imag" in self.counts:
            values = values + 1j * self.in_space(points, places, "modes_imag", mode, magnetic)
        if magnetic:
            values = times_gamma(self.case, self.gamma_entries[places.patch], points, values)
            scale /= MU_0 * LIGHT_SPEED * self.summary["eigenvalues"][mode] ** 0.5
        return scale * values

    def coefficients(self, name: str, mode: int) -> Array:
        """Of all patches, in the shape (component, place). Each patch starts at its entry of `domain.offsets`."""
        with reading(self.path) as file:
            values = file["fields"][name][mode]
            if checksum(values) != int(get(file["checksums"], name)[mode]):
                raise Damaged(f"the checksum of /fields/{name} does not match")
        return np.reshape(values, (len(values), -1))

    def verify(self) -> None:
        """Check every field's checksum, a few layers of coefficients at a time."""
        with reading(self.path) as file:
            for name, dataset in file["fields"].items():
                step = max(flat.WINDOW // prod(dataset.shape[3:]), 1)
                layers = [slice(start, start + step) for start in range(0, dataset.shape[2], step)]
                for number, stored in enumerate(get(file["checksums"], name)):
                    if sum(checksum(dataset[number, :, layer]) for layer in layers) % 2**64 != int(stored):
                        raise Damaged(f"the checksum of /fields/{name} does not match")

    def series(self) -> dict[str, Array]:
        """Of a transient run: time, energy and probes, a row per step."""
        with reading(self.path) as file:
            return {name: get(file["series"], name) for name in file["series"]} if "series" in file else {}

    def at(self, patch: Array, parameters: Array, name: str, mode: int, derivative: bool) -> Array:
        """Physical components at parameters, each in its own patch, of shape (point, component)."""
        from parhodge.discrete.forms import (
            pointwise,  # SciPy is imported only to evaluate, which keeps `parhodge show` quick
        )

        domain, k, stored = self.domain, self.form_degrees[name], self.coefficients(name, mode)
        values = np.empty((len(patch), comb(domain.n, k + derivative)))
        for axes, members in domain.shapes.items():
            if not len(rows := np.flatnonzero(np.isin(patch, members))):
                continue
            used, place = np.unique(patch[rows], return_inverse=True)
            box = [range(axis.size) for axis in axes]
            forms = np.moveaxis(stored[:, flat.places(domain.offsets[used], domain.sizes[used[0]], box)], 0, 1)
            if derivative:
                forms = pointwise.derivative(domain.n, k, forms)
            points = pointwise.Points(axes, box, patch[rows], parameters[rows], place * prod(map(len, box)))
            values[rows] = pointwise.evaluate(domain.patches, k + derivative, forms.reshape(1, -1), points)[0]
        return values

    def read_box(self, name: str, number: int, patches: Array, box: Sequence[range]) -> Array:
        """Of ascending patches with the same axes, in the shape (patch, component, function, ...)."""
        with reading(self.path) as file:
            dataset = file["fields"][name]
            if self.domain.count == 1:
                return np.asarray(dataset[(number, slice(None), *(slice(r.start, r.stop) for r in box))])[None]
            wanted = flat.places(self.domain.offsets[patches], self.domain.sizes[patches[0]], box)
            return np.moveaxis(flat.read_places(dataset, number, wanted.ravel()).reshape(-1, *wanted.shape), 0, 1)
