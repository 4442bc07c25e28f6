"""Numbers with only the digits that their estimated errors leave meaningful."""

from math import ceil, floor, log10
from typing import Any

NOT_ESTIMATED = "The mesh's error was not estimated, and the residual does not show it: see problem.accuracy."


def meaningful(value: float, error: float | None, most: int) -> str:
    """The last digit is off by about one, if the relative error is as estimated. Zeros may fill up to the point."""
    if not error or not value:
        return f"{value:#.{most}g}".removesuffix(".")
    digits = min(max(floor(log10(abs(value))) - ceil(log10(error * abs(value))) + 1, 1), most)
    text = f"{value:#.{digits}g}".removesuffix(".").replace(".e", "e")
    return f"{float(text):.0f}" if "e+" in text and abs(value) < 1e6 else text


def figure_text(value: float | None, error: float | str | None) -> str:
    """A cavity figure. A tilde marks one with no sure digit."""
    if value is None or isinstance(error, str):
        return "-" if value is None else str(error)
    if error is None:
        return f"{value:.5g}"
    mark = "~" if error >= 0.5 else ""
    return mark + meaningful(value, error, 7)


def with_estimates(columns: dict[str, list[str]], summary: dict[str, Any]) -> dict[str, list[str]]:
    """The table of modes, cut to its meaningful digits and with the estimates in place of the residuals."""
    if (errors := summary.get("error_estimates")) is None:
        return columns
    columns, hertz = dict(columns), summary.get("frequencies_hz")
    pairs = zip(summary["eigenvalues"], errors)
    columns["eigenvalue"] = [meaningful(value, error * (2 if hertz else 1), 14) for value, error in pairs]
    if hertz:
        columns["frequency [MHz]"] = [meaningful(value / 1e6, error, 14) for value, error in zip(hertz, errors)]
    del columns["residual"]
    return columns | {"relative error": [f"{error:.1e}" for error in errors]}


def accuracy_facts(summary: dict[str, Any]) -> list[tuple[str, str]]:
    if "error_estimates" not in summary:
        return []
    worst, verdict = max(summary["error_estimates"], default=0), "reached" if summary["converged"] else "NOT REACHED"
    return [
        ("accuracy", f"{summary['accuracy']:g}, {verdict} in {len(summary['stages'])} stages"),
        ("estimated error", f"{worst:.1e}, relative" + " in H(d)" * (summary["kind"] == "source")),
    ]
