"""The table of modes."""

from typing import Any

from parhodge.base.errors import InputError
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.scaling import figure_titles, scaled_rows


def mode_columns(stored: StoredRun) -> dict[str, list[Any]]:
    """By titles that hold their units. A figure that no mode has is left out."""
    summary = {"dimension": stored.domain.n} | stored.summary  # format 1 lacks it
    if summary["kind"] != "eigen":
        raise InputError(f"--modes: {stored.path.name} is the result of a {summary['kind']} problem, which has none")
    per_area, count = f" [1/{stored.unit}^2]" if stored.unit else "", len(summary["eigenvalues"])
    columns = {
        "mode": list(range(1, count + 1)),
        "frequency [Hz]": summary.get("frequencies_hz"),
        f"eigenvalue{per_area}": summary["eigenvalues"],
        f"Im eigenvalue{per_area}": summary["eigenvalues_imag"] if any(summary["eigenvalues_imag"]) else None,
        "relative error estimate": summary.get("error_estimates"),
        "residual": summary["residuals"],
        "azimuthal order": summary.get("azimuthal_orders"),
        "family": summary.get("families"),
    }
    if summary.get("cavity"):
        columns |= {title: [row.get(key) for row in summary["cavity"]] for key, title in figure_titles(summary).items()}
        scaled = scaled_rows(summary)
        columns |= {title: [row[title] for row in scaled] for title in scaled[0]}
        shares = [row.get("wall_losses", {}) for row in summary["cavity"]]
        if len(shares[0]) > 1:
            columns |= {f"share of wall loss: {name}": [row[name] for row in shares] for name in shares[0]}
    return {
        title: values
        for title, values in columns.items()
        if values is not None and (not count or any(value is not None for value in values))
    }
