"""The table of modes."""

from collections.abc import Mapping, Sequence
from typing import Any

from parhodge.base.errors import InputError
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import RunResult
from parhodge.results.scaling import figure_titles, scaled_rows


def mode_columns(stored: StoredRun) -> dict[str, list[Any]]:
    """The columns of the table, by titles that hold their units. A figure that no mode has is left out."""
    result = stored.result
    modes = result.modes
    if modes is None:
        raise InputError(f"--modes: {stored.path.name} is the result of a {result.kind} problem, which has none")
    per_area = f" [1/{stored.unit}^2]" if stored.unit else ""
    imaginary_parts = modes.eigenvalues.imag
    columns: dict[str, list[Any] | None] = {
        "mode": list(range(1, len(modes) + 1)),
        "frequency [Hz]": modes.listed_frequencies(),
        f"eigenvalue{per_area}": modes.eigenvalues.real.tolist(),
        f"Im eigenvalue{per_area}": imaginary_parts.tolist() if imaginary_parts.any() else None,
        "relative error estimate": result.accuracy.estimates.tolist() if result.accuracy else None,
        "residual": modes.residuals.tolist(),
        "azimuthal order": modes.labels.orders,
        "family": modes.labels.families,
        **_cavity_columns(result),
    }
    known = {title: values for title, values in columns.items() if values is not None}
    if not len(modes):  # the titles still say what was looked for
        return known
    return {title: values for title, values in known.items() if any(value is not None for value in values)}


def _cavity_columns(result: RunResult) -> dict[str, list[Any]]:
    if result.cavity is None or not result.cavity.modes:
        return {}
    modes = result.cavity.modes
    columns = {title: [getattr(mode, name) for mode in modes] for name, title in figure_titles(result).items()}
    scaled = scaled_rows(result)
    columns |= {title: [row[title] for row in scaled] for title in scaled[0]}
    columns["Q external"] = [mode.q_external for mode in modes]
    columns["above cut-off"] = [mode.above_cutoff for mode in modes]
    ports = _by_name("Q port {}", [mode.q_external_by_port for mode in modes])
    walls = _by_name("share of wall loss: {}", [mode.wall_losses for mode in modes])
    for parts in (ports, walls):
        if len(parts) > 1:  # a single one repeats the whole
            columns |= parts
    velocities = [dict(enumerate(mode.group_velocity or (), 1)) for mode in modes]
    columns |= _by_name("group velocity {} [c]", velocities)
    return columns | _by_name("filling factor: {}", [mode.filling_factors for mode in modes])


def _by_name(title: str, tables: Sequence[Mapping[Any, Any] | None]) -> dict[str, list[Any]]:
    """A column for each name that any of the modes' tables has. The name takes the place of {} in the title."""
    names = dict.fromkeys(name for table in tables for name in table or ())
    return {title.format(name): [(table or {}).get(name) for table in tables] for name in names}
