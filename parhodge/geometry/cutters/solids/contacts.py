"""Walls that touch only along a line or at a point. Whether a current or a field passes there is anyone's guess."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError

_Corner = TypeVar("_Corner", bound=Hashable)


def pinch(walls: Sequence[Sequence[_Corner]]) -> tuple[_Corner, ...]:
    """The ends of an edge, or else one corner, at which a surface touches itself. Nothing if it does so nowhere.

    Each wall is given by its corners in their order round it.
    """
    links: dict[_Corner, dict[_Corner, list[_Corner]]] = {}
    for wall in walls:
        for place, corner in enumerate(wall):
            before = wall[place - 1]
            after = wall[(place + 1) % len(wall)]
            link = links.setdefault(corner, {})
            link.setdefault(before, []).append(after)
            link.setdefault(after, []).append(before)
    for corner, link in links.items():
        for neighbour, beside in link.items():
            if len(beside) > 2:
                return corner, neighbour
    for corner, link in links.items():
        if not _is_one_ring(link):
            return (corner,)
    return ()


def _is_one_ring(link: dict[_Corner, list[_Corner]]) -> bool:
    """Whether the walls round a corner make a single fan."""
    waiting = [next(iter(link))]
    seen = set(waiting)
    while waiting:
        found = set(link[waiting.pop()]) - seen
        seen |= found
        waiting += found
    return len(seen) == len(link)


def bad_contact(key: str, points: Array, on_circle: bool = False) -> InputError:
    """The refusal of a contact at one point, on the circle round the axis through it, or on the line between two."""
    where = f"at the point {format_point(points[0])}"
    if on_circle:
        where = f"along the circle through {format_point(points[0])}"
    if len(points) > 1:
        where = f"along the line from {format_point(points[0])} to {format_point(points[1])}"
    cause = (
        f"solids touch only {where}, so it is open whether the metal is joined there; let them overlap, or part them"
    )
    return InputError(Diagnostic(Code.BAD_CONTACT, key, cause, points=tuple(map(as_point, points))))
