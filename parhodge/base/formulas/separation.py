"""Writing formulas as sums of (function of t) * (function of x), so that time steps need no new integrals."""

import math
from collections.abc import Iterable, Sequence

from parhodge.base.errors import InputError
from parhodge.base.formulas.evaluation import evaluate
from parhodge.base.formulas.operations import TESTS
from parhodge.base.formulas.tree import ONE, ZERO, Formula, apply, bottom_up

MAX_TERMS = 16
"""Each term keeps a load vector. A longer sum is integrated anew in every step instead."""

Terms = dict[Formula, Formula]
"""The factor in space for each factor in time."""


def time_factor(formula: Formula, t: float, key: str = "problem.current") -> float:
    """The value of a formula in t alone."""
    (value,) = evaluate([formula], [t] * (max(formula.slots, default=0) + 1))
    if not math.isfinite(value):
        raise InputError(f"{key}: the value is not finite ({value}) at t = {t:g}")
    return value


def separate(formulas: Sequence[Formula], time_slot: int) -> list[tuple[Formula, tuple[Formula, ...]]] | None:
    """The formulas as one short sum: each factor in time, with one factor in space per formula. Or else None."""
    known: dict[Formula, Terms | None] = {}
    for node in bottom_up(formulas):
        terms: Terms | None = None
        if time_slot not in node.slots:
            terms = _collect([(ONE, node)])
        elif len(node.slots) == 1:
            terms = {node: ONE}
        else:
            parts = [part for argument in node.arguments if (part := known[argument]) is not None]
            if len(parts) == len(node.arguments):
                terms = _combine(node, parts, time_slot)
        if terms is not None and len(terms) > MAX_TERMS:
            terms = None
        known[node] = terms
    sums = [terms for formula in formulas if (terms := known[formula]) is not None]
    factors = dict.fromkeys(factor for terms in sums for factor in terms) or {ONE: None}
    if len(sums) < len(formulas) or len(factors) > MAX_TERMS:
        return None
    return [(factor, tuple(terms.get(factor, ZERO) for terms in sums)) for factor in factors]


def _collect(pairs: Iterable[tuple[Formula, Formula]]) -> Terms:
    terms: Terms = {}
    for time, space in pairs:
        terms[time] = terms.get(time, ZERO) + space
    return {time: space for time, space in terms.items() if space is not ZERO}


def _product(left: Terms, right: Terms) -> Terms:
    return _collect((f * g, a * b) for f, a in left.items() for g, b in right.items())


def _combine(node: Formula, parts: list[Terms], time_slot: int) -> Terms | None:
    """The terms of a node, from those of its arguments. None if its operation mixes time and space for good."""
    first = parts[0]
    last = parts[-1]
    match node.operation:
        case "+":
            return _collect([*first.items(), *last.items()])
        case "-":
            return _collect([*first.items(), *((time, -space) for time, space in last.items())])
        case "negative":
            return {time: -space for time, space in first.items()}
        case "*":
            return _product(first, last)
        case "/" if len(last) == 1:
            ((g, b),) = last.items()
            return _collect((f / g, a / b) for f, a in first.items())
        case "**" if node.arguments[1].constant == 2:
            return _product(first, first)
        case "sin" | "cos" | "exp":
            return _addition_theorem(node.operation, first)
        case "and" if all(argument.operation in TESTS for argument in node.arguments):
            return _product(first, last)
        case "where":
            return _choice(node.arguments[0], parts, time_slot)
    return None


def _choice(test: Formula, parts: list[Terms], time_slot: int) -> Terms | None:
    """The terms of where(test, a, b), if the test names a place, a time, or a place and a time."""
    test_terms, if_true, if_false = parts
    if time_slot not in test.slots:
        times = if_true | if_false
        return {f: apply("where", test, if_true.get(f, ZERO), if_false.get(f, ZERO)) for f in times}
    if len(test.slots) == 1:
        during = [(apply("where", test, f, 0), a) for f, a in if_true.items()]
        otherwise = [(apply("where", test, 0, f), a) for f, a in if_false.items()]
        return _collect(during + otherwise)
    if test.operation == "and" and len(test_terms) == 1:
        ((when, place),) = test_terms.items()
        inside = [(apply("where", when, f, 0), apply("where", place, a, 0)) for f, a in if_true.items()]
        idle = [(apply("where", when, 0, f), apply("where", place, a, 0)) for f, a in if_false.items()]
        outside = [(f, apply("where", place, 0, a)) for f, a in if_false.items()]
        return _collect(inside + idle + outside)
    return None


def _addition_theorem(function: str, argument: Terms) -> Terms | None:
    """A function of a(t) + b(x), as in a travelling wave."""
    timed = {time: space for time, space in argument.items() if time is not ONE}
    if any(space.constant is None for space in timed.values()):
        return None
    a = sum((space * time for time, space in timed.items()), ZERO)
    b = argument.get(ONE, ZERO)
    if function == "exp":
        return {apply("exp", a): apply("exp", b)}
    sine = apply("sin", b)
    cosine = apply("cos", b)
    if function == "sin":
        return _collect([(apply("cos", a), sine), (apply("sin", a), cosine)])
    return _collect([(apply("cos", a), cosine), (apply("sin", a), -sine)])
