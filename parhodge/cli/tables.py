"""Tables as aligned text."""

from collections.abc import Mapping, Sequence

NO_VALUE = "-"


def table_text(rows: Sequence[Sequence[str]], left: int = 0) -> str:
    """Rows in aligned columns: the first `left` to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = []
    for row in rows:
        cells = [cell.ljust(width) for cell, width in zip(row[:left], widths)]
        cells += [cell.rjust(width) for cell, width in zip(row[left:], widths[left:])]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def columns_text(columns: Mapping[str, Sequence[str]]) -> str:
    """Columns under their headings, aligned to the right."""
    return table_text([list(columns), *zip(*columns.values())])


def cell_text(value: float | None, form: str) -> str:
    """A number in a format such as ".2f", or a dash if there is none."""
    return NO_VALUE if value is None else format(value, form)


def counting(count: int) -> list[str]:
    """The cells of a column that numbers the rows from 1."""
    return [str(number) for number in range(1, count + 1)]
