"""Numbers with only the digits that their estimated errors leave meaningful."""

from math import ceil, floor, log10

_LONGEST_WHOLE_NUMBER = 1e6
"""Below this a number reads better with zeros up to the point than with an exponent."""


def meaningful(value: float, error: float | None, most: int) -> str:
    """A number of at most so many digits, whose last is off by about one if the relative error is as estimated."""
    if not value:
        return "0"
    digits = most
    if error:
        first_place = floor(log10(abs(value)))
        last_place = ceil(log10(error * abs(value)))
        digits = min(max(first_place - last_place + 1, 1), most)
    text = f"{value:#.{digits}g}".removesuffix(".").replace(".e", "e")
    if "e+" in text and abs(value) < _LONGEST_WHOLE_NUMBER:
        return f"{float(text):.0f}"
    return text
