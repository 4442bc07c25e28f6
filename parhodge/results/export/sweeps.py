"""The tables of results over frequency: S, and the figures of a guide's waves."""

from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import decibels
from parhodge.case.frequencies import MAX_SAMPLES
from parhodge.results.model import GuideResult, ScatteringResult
from parhodge.results.model.guide import FIGURE_TITLES


def resampled(sweep: ScatteringResult, samples: int, key: str) -> ScatteringResult:
    """S at so many even frequencies from the first of the run's to the last. `key` is what asked for them."""
    low, high = sweep.frequencies_hz[[0, -1]]
    if low == high:
        raise InputError(f"{key}: the run has only one frequency; give it a problem.band")
    if not 2 <= samples <= MAX_SAMPLES:
        raise InputError(f"{key}: must be from 2 to {MAX_SAMPLES:,}, got {samples:,}")
    hertz = np.linspace(low, high, samples)
    return replace(sweep, frequencies_hz=hertz, s=sweep.at(hertz, key))


def scattering_columns(sweep: ScatteringResult, errors: Array | None) -> dict[str, Any]:
    """A row for each frequency. Each entry of S has its two parts, its size and its phase."""
    columns: dict[str, Any] = {"frequency [Hz]": sweep.frequencies_hz}
    for column, row in np.ndindex(sweep.s.shape[1:]):
        name = sweep.entry_name(row, column)
        values = sweep.s[:, row, column]
        columns[f"Re {name}"] = values.real
        columns[f"Im {name}"] = values.imag
        columns[f"|{name}| [dB]"] = decibels(values)
        columns[f"arg {name} [deg]"] = np.angle(values, deg=True)
    if errors is not None:
        columns["error estimate"] = errors
    return columns


def guide_columns(guide: GuideResult, errors: Array | None) -> dict[str, Any]:
    """A row for each wave at each frequency. A figure that does not apply is empty, or left out if it never does."""
    count = len(guide.waves)
    frequencies = len(guide.frequencies_hz)
    columns: dict[str, Any] = {
        "frequency [Hz]": np.repeat(guide.frequencies_hz, count),
        "wave": list(range(1, count + 1)) * frequencies,
        "family": [label.family for label in guide.waves] * frequencies,
        "cut-off [Hz]": [label.cutoff_hz for label in guide.waves] * frequencies,
    }
    for name, title in FIGURE_TITLES.items():
        values = getattr(guide, name).ravel()
        if not np.isnan(values).all():
            columns[title] = [None if isnan(value) else value for value in values.tolist()]
    if errors is not None:
        columns["relative error estimate"] = np.repeat(errors, count)
    return columns
