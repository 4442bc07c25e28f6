"""Summaries as text for people."""

from collections.abc import Sequence
from itertools import repeat
from math import degrees
from typing import Any

from parhodge.cli.digits import NOT_ESTIMATED, accuracy_facts, figure_text, with_estimates
from parhodge.results.scaling import figure_titles, scale_text, scaled_errors, scaled_rows

SHOWN_PROBES = 20
SHOWN_WALLS = 10


def table_text(rows: Sequence[Sequence[str]], left: int = 0) -> str:
    """Aligned columns: the first `left` to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if i < left else cell.rjust(width) for i, (cell, width) in enumerate(zip(row, widths))
        ).rstrip()
        for row in rows
    )


def summary_text(summary: dict[str, Any]) -> str:
    parts = [_facts(summary)]
    if summary.get("eigenvalues"):
        parts.append(_modes(summary))
    if "error_estimates" not in summary and summary["kind"] != "transient" and "errors" not in summary:
        parts[-1] += f"\n{NOT_ESTIMATED}"
    if summary.get("cavity"):
        parts += _cavity_tables(summary)
    if "probes" in summary:
        parts.append(_probes(summary["probes"]))
    parts.append(table_text([("phase", "seconds"), *((k, f"{v:.2f}") for k, v in summary["seconds"].items())], left=1))
    return "\n\n".join(parts)


def _facts(summary: dict[str, Any]) -> str:
    rows = [("problem", summary["kind"]), ("unknowns", f"{summary['unknowns']:,}"), ("ranks", str(summary["ranks"]))]
    if summary.get("patches", 1) > 1:
        rows.insert(1, ("patches", f"{summary['patches']:,}"))
    if "count_proved" in summary:
        rows.append(("modes in the band", f"{len(summary['eigenvalues'])}, {_proof(summary)}"))
    if "symmetry_copies" in summary:
        share = f"1/{summary['symmetry_copies']} is modelled"
        rows.append(("symmetry", f"{share}: only modes of this symmetry, with the figures of the whole body"))
    if "floquet" in summary:
        rows.append(("phase advance", ", ".join(f"{degrees(phase):.6g} deg" for phase in summary["floquet"]["phases"])))
    if "cell_coupling" in summary:
        rows.append(("cell coupling", f"{100 * summary['cell_coupling']:.4g} %"))
    if "steps" in summary:
        rows.append(
            ("steps", f"{summary['steps']:,} of {summary['time_step']:.6g}, limit {summary['time_step_limit']:.6g}")
        )
        drift = summary["energy_drift"]
        rows.append(("energy drift", "none to measure: a current does work" if drift is None else f"{drift:.1e}"))
        rows.append(("Gauss law drift", ", ".join(f"{k} {v:.1e}" for k, v in summary["gauss_drift"].items())))
    else:
        rows += [
            ("iterations", f"{summary['iterations']:,}"),
            ("residual", f"{max(summary['residuals'], default=0):.1e}"),
        ]
    rows += accuracy_facts(summary)
    if "errors" in summary:
        rows += [("L2 error", f"{summary['errors']['l2']:.6e}"), ("H(d) error", f"{summary['errors']['hd']:.6e}")]
    return table_text([*rows, ("peak memory", f"{summary['peak_memory_bytes'] / 1e6:,.0f} MB")], left=2)


def _proof(summary: dict[str, Any]) -> str:
    if not summary["count_proved"]:
        return "not proved"
    if "error_estimates" in summary:
        return "proved: none is missing"
    return "proved: none is missing on this mesh, but a finer one may move a mode across an end"


def _modes(summary: dict[str, Any]) -> str:
    pairs = zip(summary["eigenvalues"], summary["eigenvalues_imag"])
    columns = {
        "mode": [str(i + 1) for i in range(len(summary["eigenvalues"]))],
        "eigenvalue": [f"{real:#.12g}" + (f" {imaginary:+.6g}i" if imaginary else "") for real, imaginary in pairs],
    }
    if "azimuthal_orders" in summary:
        labels = zip(summary["azimuthal_orders"], summary.get("families", repeat(None)))
        columns["order"] = ["-" if m is None else f"{m} {family or ''}".strip() for m, family in labels]
    if "frequencies_hz" in summary:
        columns["frequency [MHz]"] = ["-" if f is None else f"{f / 1e6:#.9g}" for f in summary["frequencies_hz"]]
    columns["residual"] = [f"{residual:.1e}" for residual in summary["residuals"]]
    columns = with_estimates(columns, summary)
    return table_text([list(columns), *zip(*columns.values())])


def _cavity_tables(summary: dict[str, Any]) -> list[str]:
    rows, errors = summary["cavity"], summary.get("cavity_error_estimates")
    titles = figure_titles(summary)
    if not {"q_wall", "q_dielectric"} <= rows[0].keys():  # the total would repeat the only loss
        del titles["q_total"]
    tables = [
        _figures(rows, errors, titles),
        _scale_note(summary) + _figures(scaled_rows(summary), scaled_errors(summary), {}),
    ]
    has_wall_loss = "q_wall" in rows[0]
    if has_wall_loss and 1 < len(rows[0].get("wall_losses", ())) <= SHOWN_WALLS:
        tables.append("Shares of the wall loss:\n" + _wall_shares(rows))
    return tables


def _wall_shares(rows: list[dict[str, Any]]) -> str:
    lines = [["mode", *rows[0]["wall_losses"]]]
    for number, row in enumerate(rows, 1):
        lines.append(
            [str(number), *("-" if share is None else f"{share:.1%}" for share in row["wall_losses"].values())]
        )
    return table_text(lines)


def _figures(rows: list[dict[str, Any]], errors: list[dict[str, Any]] | None, titles: dict[str, str]) -> str:
    """Without titles, the keys are the titles. A column with no value is left out."""
    keys = [key for key in titles or rows[0] if any(row.get(key) is not None for row in rows)]
    pairs = enumerate(zip(rows, errors or [{}] * len(rows)), 1)
    body = [[str(i), *(figure_text(row[key], error.get(key)) for key in keys)] for i, (row, error) in pairs]
    return table_text([["mode", *(titles.get(key, key) for key in keys)], *body])


def _scale_note(summary: dict[str, Any]) -> str:
    physical = (i for i, row in enumerate(summary["cavity"]) if row["stored_energy_j"] is not None)
    scales = sorted({scale_text(summary, i) for i in physical}, key=lambda text: "J" in text)
    lacking = "a loss" if summary.get("scaled_to") == "power" else "a voltage"
    return f"Fields at {f', or for a mode without {lacking} at '.join(scales)}:\n" if scales else ""


def _probes(probes: dict[str, Any]) -> str:
    def vector(values: list[float] | None) -> str:
        return "outside the domain" if values is None else "(" + ", ".join(f"{value:.6g}" for value in values) + ")"

    points = probes.get("points", {"field": [], "positions": []})
    rows = [
        (str(number), vector(position), vector(value))
        for number, values in enumerate(points["field"], 1)
        for position, value in zip(points["positions"], values)
    ]
    first = int(len(points["field"]) == 1)  # one field needs no number
    text = [table_text([row[first:] for row in [("mode", "probe", "field"), *rows[:SHOWN_PROBES]]], left=3)] * bool(
        rows
    )
    more = len(rows) > SHOWN_PROBES or "lines" in probes
    return "\n".join(text + ["All probes, with lines and derivatives, are in the JSON summary."] * more)
