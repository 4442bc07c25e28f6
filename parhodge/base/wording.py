"""Messages that stay short for thousands of patches."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('ch') else 's'}"


def some(words: Sequence[str], most: int = 4) -> str:
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def first_few(warnings: list[str], most: int = 3) -> list[str]:
    if len(warnings) <= most:
        return warnings
    return [*warnings[: most - 1], f"{warnings[most - 1]} ({len(warnings) - most:,} more like this)"]


def order_text(order: int, family: str | None) -> str:
    """A mode's azimuthal order and family, as in "m = 0 TM"."""
    return f"m = {order} {family or ''}".strip()
