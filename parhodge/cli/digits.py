"""Numbers with only the digits that their estimated errors leave meaningful."""

from math import ceil, floor, log10

from parhodge.cli.tables import NO_VALUE

NOT_ESTIMATED = "The mesh's error was not estimated, and the residual does not show it: see problem.accuracy."

_LONGEST_WHOLE_NUMBER = 1e6
"""Below this a number reads better with zeros up to the point than with an exponent."""
_NO_SURE_DIGIT = 0.5
"""The relative error from which even the first digit may be wrong."""
_MOST_FIGURE_DIGITS = 7


def meaningful(value: float, error: float | None, most: int) -> str:
    """A number of at most so many digits, whose last is off by about one if the relative error is as estimated."""
    if not error or not value:
        return f"{value:#.{most}g}".removesuffix(".")
    first_place = floor(log10(abs(value)))
    last_place = ceil(log10(error * abs(value)))
    digits = min(max(first_place - last_place + 1, 1), most)
    text = f"{value:#.{digits}g}".removesuffix(".").replace(".e", "e")
    if "e+" in text and abs(value) < _LONGEST_WHOLE_NUMBER:
        return f"{float(text):.0f}"
    return text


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
