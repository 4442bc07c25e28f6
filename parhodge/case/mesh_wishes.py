"""What [mesh] and the entries of mesh.axes ask of an axis, before the geometry's knots are added."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from parhodge.base.formulas.messages import brief
from parhodge.case.breaks import (
    MAX_DEGREE,
    MAX_SPANS_PER_AXIS,
)
from parhodge.case.exact_mesh import axis_name
from parhodge.case.table import Table, as_integer, as_reals
from parhodge.geometry.domain import Domain

_SPAN_KEYS = ("breaks", "size", "elements")


class Wish(NamedTuple):
    """What a table asks of one axis."""

    table: Table
    where: str
    degree: int
    regularity: int | list[int] | None
    """None for the highest."""
    span_key: str
    spans: Any
    """The value of that key."""
    interfaces: Sequence[float]


def general_wishes(table: Table, domain: Domain, elements: int) -> list[Wish]:
    """One for each direction."""
    n, several = domain.dimension, len(domain.patches) > 1
    for key in ("degree", "elements", "regularity", "breaks", "interfaces") if several else ():
        if isinstance(table.given.get(key), list) or key in ("breaks", "interfaces"):
            table.forbid(
                key,
                f"a list per direction needs one patch, and there are {len(domain.patches):,}; "
                f'to set one direction use mesh.axes = [{{patch = 1, axis = "{axis_name(0, n)}", {key} = ...}}]',
            )

    def integers(key: str, low: int, high: int, default: list[int]) -> list[int]:
        return (
            [table.integer(key, low, high, default[0])] * n if several else table.integers(key, n, low, high, default)
        )

    degrees = integers("degree", 2, MAX_DEGREE, [3] * n)
    key = table.one_of(_SPAN_KEYS) or "elements"
    spans: list[Any]
    if key == "elements":
        spans = integers(key, 1, MAX_SPANS_PER_AXIS, [elements] * n)
    else:
        spans = _per_direction(table, key, n) if key == "breaks" else [table.positive(key)] * n
    regularities: Sequence[int | None] = [None] * n
    if "regularity" in table or "axes" not in table:  # an entry's own degree has its own default
        regularities = integers("regularity", 0, MAX_DEGREE, [degree - 1 for degree in degrees])
    interfaces = _per_direction(table, "interfaces", n) if "interfaces" in table else [[]] * n
    return [
        Wish(table, f"direction {a + 1}", degrees[a], regularities[a], key, spans[a], interfaces[a]) for a in range(n)
    ]


def _per_direction(table: Table, key: str, n: int) -> list[list[float]]:
    lists = table.take(key)
    if n == 1 and isinstance(lists, list) and not any(isinstance(item, list) for item in lists):
        lists = [lists]
    if not isinstance(lists, list) or len(lists) != n or not all(isinstance(item, list) for item in lists):
        table.refuse(key, f"expected {n} list{'s' * (n > 1)} of numbers, one per direction, got {brief(lists)}")
    return [as_reals(values, None, table.dotted(key)) for values in lists]


def own_wish(entry: Table, where: str, general: Wish) -> Wish:
    """An entry of mesh.axes. What it leaves out is as for the other axes."""
    wish = general._replace(table=entry, where=where)
    if "degree" in entry:
        wish = wish._replace(degree=entry.integer("degree", 2, MAX_DEGREE))
    if key := entry.one_of(_SPAN_KEYS):
        read = {"breaks": entry.reals, "size": entry.positive}.get(key)
        wish = wish._replace(span_key=key, spans=read(key) if read else entry.integer(key, 1, MAX_SPANS_PER_AXIS))
    if isinstance(entry.given.get("regularity"), list):
        values = [as_integer(value, 0, MAX_DEGREE, entry.dotted("regularity")) for value in entry.take("regularity")]
        wish = wish._replace(regularity=values)
    elif "regularity" in entry:
        wish = wish._replace(regularity=entry.integer("regularity", 0, MAX_DEGREE))
    return wish._replace(interfaces=entry.reals("interfaces")) if "interfaces" in entry else wish
