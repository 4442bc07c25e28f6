"""Measured tables in the docs. Each lies between two marker comments, and a driver rewrites it."""

import re
from collections.abc import Iterable, Sequence

from parhodge.base.errors import InputError

_MARKED = re.compile(r"(<!-- measured: (?P<name>[\w-]+) -->\n)(?P<table>.*?)(<!-- end -->)", re.DOTALL)


def markdown(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(headings), *lines[1:]])


def with_tables(page: str, tables: dict[str, str], others: str | None = None) -> str:
    """The page with the named tables replaced. The rest are replaced by `others`, if that is given."""
    if missing := set(tables) - {match["name"] for match in _MARKED.finditer(page)}:
        raise InputError(f"the page has no markers for {', '.join(sorted(missing))}")

    def replace(match: re.Match[str]) -> str:
        table = tables.get(match["name"], others)
        return match[0] if table is None else f"{match[1]}{table}\n{match[4]}"

    return _MARKED.sub(replace, page)
