"""Messages that stay short for thousands of patches."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    """A count with its noun, as in "1 face" or "1,200 patches"."""
    if count == 1:
        return f"1 {noun}"
    if noun.endswith("cy"):
        return f"{count:,} {noun[:-1]}ies"
    ending = "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def some(words: Sequence[str], most: int = 4) -> str:
    """The first few words, and how many more there are."""
    shown = ", ".join(words[:most])
    if len(words) <= most:
        return shown
    return f"{shown} and {len(words) - most:,} more"


def order_text(order: int, family: str | None) -> str:
    """A mode's azimuthal order and family, as in "m = 0 TM"."""
    return f"m = {order} {family or ''}".strip()
