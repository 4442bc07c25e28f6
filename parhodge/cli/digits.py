"""Figures as the tables show them, with only the digits that are sure."""

from parhodge.base.digits import meaningful
from parhodge.cli.tables import NO_VALUE

NOT_ESTIMATED = "The mesh's error was not estimated, and the residual does not show it: see problem.accuracy."

_NO_SURE_DIGIT = 0.5
"""The relative error from which even the first digit may be wrong."""
_MOST_FIGURE_DIGITS = 7


def figure_text(value: float | None, error: float | str | None) -> str:
    """A cavity figure, or the word that stands for its error. A tilde marks one with no sure digit."""
    if value is None:
        return NO_VALUE
    if isinstance(error, str):
        return error
    if error is None:
        return f"{value:.5g}"
    text = meaningful(value, error, _MOST_FIGURE_DIGITS)
    return f"~{text}" if error >= _NO_SURE_DIGIT else text
