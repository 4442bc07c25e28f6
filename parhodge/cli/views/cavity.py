"""The tables of a cavity's figures of merit."""

from collections.abc import Mapping, Sequence
from itertools import repeat

from parhodge.cli.digits import figure_text
from parhodge.cli.tables import cell_text, columns_text, counting, table_text
from parhodge.results.model import CavityResult, FigureErrors, RunResult
from parhodge.results.scaling import figure_titles, is_at_unit_energy, scale_text, scaled_errors, scaled_rows

SHOWN_WALLS = 10
"""The shares of more walls would not fit a terminal."""


def cavity_tables(cavity: CavityResult, run: RunResult) -> list[str]:
    """The frequencies with the figures that do not depend on the amplitude, those that do, and any shares."""
    first = cavity.modes[0]
    has_wall_loss = "q_wall" in first.listed
    titles = figure_titles(run)
    has_ports = "q_external" in first.listed
    if has_ports or not (has_wall_loss and "q_dielectric" in first.listed):  # the total would repeat another column
        del titles["q_total"]
    errors = run.accuracy.figure_errors if run.accuracy else None
    scaled = scaled_rows(run)
    tables = [
        _figures_text([mode.entries() for mode in cavity.modes], errors, titles, _frequency_column(run)),
        _scale_note(cavity, run) + _figures_text(scaled, scaled_errors(run), {title: title for title in scaled[0]}),
    ]
    if has_ports:
        tables.insert(0, _port_table(cavity, errors))
    if has_wall_loss and 1 < len(first.wall_losses or ()) <= SHOWN_WALLS:
        tables.append("Shares of the wall loss:\n" + _shares_text([mode.wall_losses or {} for mode in cavity.modes]))
    regions = [mode.filling_factors or {} for mode in cavity.modes]
    is_divided = any(round(share or 0.0, 9) != 1 for shares in regions for share in shares.values())
    if is_divided and len(regions[0]) <= SHOWN_WALLS:
        tables.append("Shares of the electric energy:\n" + _shares_text(regions))
    return tables


def _frequency_column(run: RunResult) -> dict[str, list[str]]:
    assert run.modes is not None
    errors = repeat(None) if run.accuracy is None else run.accuracy.estimates.tolist()
    megahertz = [hertz and hertz / 1e6 for hertz in run.modes.listed_frequencies() or ()]
    return {"frequency [MHz]": list(map(figure_text, megahertz, errors))}


def _figures_text(
    rows: Sequence[Mapping[str, float | None]],
    errors: Sequence[FigureErrors] | None,
    titles: Mapping[str, str],
    leading: Mapping[str, list[str]] | None = None,
) -> str:
    """A row for each mode, and a column for each name of `titles` for which any mode has a value."""
    columns = {"mode": counting(len(rows)), **(leading or {})}
    for name, title in titles.items():
        if any(row.get(name) is not None for row in rows):
            with_errors = zip(rows, errors or repeat(FigureErrors()))
            columns[title] = [figure_text(row[name], own.get(name)) for row, own in with_errors]
    return columns_text(columns)


def _port_table(cavity: CavityResult, errors: Sequence[FigureErrors] | None) -> str:
    """Each mode's side of the ports' cut-off, its external Q in all and by port, and its loaded Q."""
    first = cavity.modes[0]
    ports = list(first.q_external_by_port or ())
    titles = {"q_external": "Q external"}
    if len(ports) > 1:
        titles |= {port: f"Q port {port}" for port in ports}
    if "q_wall" in first.listed or "q_dielectric" in first.listed:
        titles["q_total"] = "Q loaded"
    rows = [["mode", "cut-off", *titles.values()]]
    for number, (mode, own) in enumerate(zip(cavity.modes, errors or repeat(FigureErrors())), 1):
        values = mode.entries() | (mode.q_external_by_port or {})
        known = own | (own.get("q_external_by_port") or {})
        side = "above" if mode.above_cutoff else "below"
        rows.append([str(number), side, *(figure_text(values[name], known.get(name)) for name in titles)])
    return table_text(rows)


def _scale_note(cavity: CavityResult, run: RunResult) -> str:
    """Says at which amplitude the fields are: the one that the case asks for first, and then the fallback."""
    physical = [mode for mode, figures in enumerate(cavity.modes) if figures.stored_energy_j is not None]
    if not physical:
        return ""
    physical.sort(key=lambda mode: is_at_unit_energy(run, mode))
    scales = dict.fromkeys(scale_text(run, mode) for mode in physical)
    lacking = "a loss" if cavity.scaled_to == "power" else "a voltage"
    return "Fields at " + f", or for a mode without {lacking} at ".join(scales) + ":\n"


def _shares_text(shares: Sequence[Mapping[str, float | None]]) -> str:
    rows = [["mode", *shares[0]]]
    for number, by_name in enumerate(shares, 1):
        rows.append([str(number), *(cell_text(share, ".1%") for share in by_name.values())])
    return table_text(rows)
