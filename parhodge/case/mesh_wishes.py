"""What [mesh] and the entries of mesh.axes ask of an axis, before the geometry's knots are added."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from parhodge.base.formulas.messages import brief
from parhodge.base.wording import counted
from parhodge.case.breaks import MAX_DEGREE, MAX_SPANS_PER_AXIS
from parhodge.case.exact_mesh import axis_name
from parhodge.case.table import Table, as_integer, as_reals
from parhodge.geometry.domain import Domain

DEFAULT_DEGREE = 3

_SPAN_KEYS = ("breaks", "size", "elements")


class Wish(NamedTuple):
    """What a table asks of one axis."""

    table: Table
    where: str
    """The axis, as messages name it."""
    degree: int
    regularity: int | list[int] | None
    """None for the highest."""
    span_key: str
    """Which of "breaks", "size" and "elements" gives the spans."""
    spans: Any
    """The value of that key."""
    interfaces: Sequence[float]


def general_wishes(table: Table, domain: Domain, degree: int, elements: int) -> list[Wish]:
    """What [mesh] itself asks of each direction. `degree` and `elements` are the defaults of those keys."""
    n = domain.dimension
    has_several_patches = len(domain.patches) > 1
    if has_several_patches:
        _forbid_lists(table, domain)

    def integers(key: str, low: int, high: int, default: list[int]) -> list[int]:
        if has_several_patches:
            return [table.integer(key, low, high, default[0])] * n
        return table.integers(key, n, low, high, default)

    degrees = integers("degree", 2, MAX_DEGREE, [degree] * n)
    key = table.one_of(_SPAN_KEYS) or "elements"
    spans: list[Any]
    if key == "elements":
        spans = integers(key, 1, MAX_SPANS_PER_AXIS, [elements] * n)
    elif key == "breaks":
        spans = _per_direction(table, key, n)
    else:
        spans = [table.positive(key)] * n
    regularities: Sequence[int | None] = [None] * n
    if "regularity" in table or "axes" not in table:  # an entry's own degree has its own default
        regularities = integers("regularity", 0, MAX_DEGREE, [own - 1 for own in degrees])
    interfaces: list[list[float]] = [[]] * n
    if "interfaces" in table:
        interfaces = _per_direction(table, "interfaces", n)
    return [
        Wish(table, f"direction {a + 1}", degrees[a], regularities[a], key, spans[a], interfaces[a]) for a in range(n)
    ]


def _forbid_lists(table: Table, domain: Domain) -> None:
    """Several patches have no directions in common."""
    first_axis = axis_name(0, domain.dimension)
    for key in ("degree", "elements", "regularity", "breaks", "interfaces"):
        if isinstance(table.given.get(key), list) or key in ("breaks", "interfaces"):
            table.forbid(
                key,
                f"a list per direction needs one patch, and there are {len(domain.patches):,}; "
                f'to set one direction use mesh.axes = [{{patch = 1, axis = "{first_axis}", {key} = ...}}]',
            )


def _per_direction(table: Table, key: str, n: int) -> list[list[float]]:
    lists = table.take(key)
    if n == 1 and isinstance(lists, list) and not any(isinstance(item, list) for item in lists):
        lists = [lists]
    if not isinstance(lists, list) or len(lists) != n or not all(isinstance(item, list) for item in lists):
        table.refuse(key, f"expected {counted(n, 'list')} of numbers, one per direction, got {brief(lists)}")
    return [as_reals(values, None, table.dotted(key)) for values in lists]


def own_wish(entry: Table, where: str, general: Wish) -> Wish:
    """What an entry of mesh.axes asks. What it leaves out is as in the `general` wish for that direction."""
    wish = general._replace(table=entry, where=where)
    if "degree" in entry:
        wish = wish._replace(degree=entry.integer("degree", 2, MAX_DEGREE))
    if key := entry.one_of(_SPAN_KEYS):
        wish = wish._replace(span_key=key, spans=_own_spans(entry, key))
    if isinstance(entry.given.get("regularity"), list):
        values = [as_integer(value, 0, MAX_DEGREE, entry.dotted("regularity")) for value in entry.take("regularity")]
        wish = wish._replace(regularity=values)
    elif "regularity" in entry:
        wish = wish._replace(regularity=entry.integer("regularity", 0, MAX_DEGREE))
    if "interfaces" in entry:
        wish = wish._replace(interfaces=entry.reals("interfaces"))
    return wish


def _own_spans(entry: Table, key: str) -> list[float] | float:
    if key == "breaks":
        return entry.reals(key)
    if key == "size":
        return entry.positive(key)
    return entry.integer(key, 1, MAX_SPANS_PER_AXIS)
