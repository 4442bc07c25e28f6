"""The expression tree. Equal subexpressions are one object, which keeps derivatives small."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from parhodge.base.formulas.operations import DISCONTINUOUS, OPERATIONS


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """An immutable expression. Build one with `parse`, or from others with arithmetic."""

    operation: str
    arguments: tuple[Formula, ...]
    constant: float | None
    """The value, when it depends on no variable."""
    slots: frozenset[int]
    """The variables that it depends on."""
    may_jump: bool

    __array_ufunc__ = None  # NumPy scalars on the left defer to the operators below

    def __add__(self, other: Formula | float) -> Formula:
        return apply("+", self, other)

    def __radd__(self, other: float) -> Formula:
        return apply("+", other, self)

    def __sub__(self, other: Formula | float) -> Formula:
        return apply("-", self, other)

    def __rsub__(self, other: float) -> Formula:
        return apply("-", other, self)

    def __mul__(self, other: Formula | float) -> Formula:
        return apply("*", self, other)

    def __rmul__(self, other: float) -> Formula:
        return apply("*", other, self)

    def __truediv__(self, other: Formula | float) -> Formula:
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> Formula:
        return apply("/", other, self)

    def __pow__(self, other: Formula | float) -> Formula:
        return apply("**", self, other)

    def __rpow__(self, other: float) -> Formula:
        return apply("**", other, self)

    def __neg__(self) -> Formula:
        return apply("negative", self)

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies and pickles must come back as the shared nodes.
        return _node, (self.operation, self.arguments, self.constant, self.slots)

    def __repr__(self) -> str:
        # Written out in full, a shared tree can be exponentially long.
        if self.constant is not None:
            return f"Formula({self.constant!r})"
        return f"Formula({self.operation!r}, ...)"


_nodes: WeakValueDictionary[tuple[Any, ...], Formula] = WeakValueDictionary()


def _node(operation: str, arguments: tuple[Formula, ...], constant: float | None, slots: frozenset[int]) -> Formula:
    identity = (operation, constant, slots, *map(id, arguments))
    node = _nodes.get(identity)
    if node is None:
        may_jump = operation in DISCONTINUOUS or any(argument.may_jump for argument in arguments)
        node = _nodes[identity] = Formula(operation, arguments, constant, slots, may_jump)
    return node


def number(value: float) -> Formula:
    """The formula of a constant."""
    return _node("number", (), float(value) + 0.0, frozenset())  # adding 0.0 turns -0.0 into 0.0


def variable(slot: int) -> Formula:
    """The formula of the variable in one slot."""
    return _node("variable", (), None, frozenset({slot}))


ZERO = number(0)
ONE = number(1)


def apply(operation: str, *operands: Formula | float) -> Formula:
    """An operation on formulas, with constants folded and zeros and ones dropped."""
    arguments = tuple(operand if isinstance(operand, Formula) else number(operand) for operand in operands)
    slots = frozenset[int]().union(*(argument.slots for argument in arguments))
    if not slots:
        with np.errstate(all="ignore"):
            return number(OPERATIONS[operation](*(argument.constant for argument in arguments)))
    return _simplified(operation, arguments) or _node(operation, arguments, None, slots)


def _simplified(operation: str, arguments: tuple[Formula, ...]) -> Formula | None:
    first = arguments[0]
    last = arguments[-1]
    match operation, first.constant, last.constant:
        case ("+", 0, _) | ("*", 1, _):
            return last
        case ("+" | "-", _, 0) | ("*" | "/" | "**", _, 1):
            return first
        case ("*" | "/", 0, _) | ("*", _, 0):
            return ZERO
        case ("-", 0, _) | ("*", -1, _):
            return -last
        case ("**", _, 0):
            return ONE
        case ("-", _, _) if first is last:
            return ZERO
        case ("negative", _, _) if first.operation == "negative":
            return first.arguments[0]
        case ("where", test, _) if test is not None or arguments[1] is last:
            return arguments[1] if test else last
    return None


def bottom_up(roots: Iterable[Formula]) -> list[Formula]:
    """Every distinct node, each after its arguments. No recursion: a long sum is a deep tree."""
    order: list[Formula] = []
    seen: set[Formula] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend((argument, False) for argument in reversed(node.arguments))
    return order


def substitute(formula: Formula, slot: int, value: float) -> Formula:
    """The formula with one variable fixed."""
    new = {variable(slot): number(value)}
    for node in bottom_up([formula]):
        if node.arguments and slot in node.slots:
            new[node] = apply(node.operation, *(new.get(argument, argument) for argument in node.arguments))
    return new.get(formula, formula)
