"""Derivatives of formulas, by a table of rules."""

import math
from collections.abc import Callable

from parhodge.base.formulas.operations import PIECEWISE_CONSTANT
from parhodge.base.formulas.tree import ONE, ZERO, Formula, apply, bottom_up

# The derivative of f = name(a) with respect to a.
_SLOPES: dict[str, Callable[[Formula, Formula], Formula]] = {
    "negative": lambda f, a: -ONE,
    "sin": lambda f, a: apply("cos", a),
    "cos": lambda f, a: -apply("sin", a),
    "tan": lambda f, a: 1 + f**2,
    "asin": lambda f, a: 1 / apply("sqrt", 1 - a**2),
    "acos": lambda f, a: -1 / apply("sqrt", 1 - a**2),
    "atan": lambda f, a: 1 / (1 + a**2),
    "sinh": lambda f, a: apply("cosh", a),
    "cosh": lambda f, a: apply("sinh", a),
    "tanh": lambda f, a: 1 - f**2,
    "asinh": lambda f, a: 1 / apply("sqrt", a**2 + 1),
    "acosh": lambda f, a: 1 / apply("sqrt", a**2 - 1),
    "atanh": lambda f, a: 1 / (1 - a**2),
    "exp": lambda f, a: f,
    "log": lambda f, a: 1 / a,
    "log10": lambda f, a: (1 / math.log(10)) / a,
    "sqrt": lambda f, a: 0.5 / f,
    "abs": lambda f, a: apply("sign", a),
}

# The derivative of f = name(a, b), given those of a and b.
_RULES: dict[str, Callable[[Formula, Formula, Formula, Formula, Formula], Formula]] = {
    "+": lambda f, a, b, da, db: da + db,
    "-": lambda f, a, b, da, db: da - db,
    "*": lambda f, a, b, da, db: da * b + a * db,
    "/": lambda f, a, b, da, db: (da - f * db) / b,
    "**": lambda f, a, b, da, db: b * a ** (b - 1) * da + f * apply("log", a) * db,
    "min": lambda f, a, b, da, db: apply("where", apply("<=", a, b), da, db),
    "max": lambda f, a, b, da, db: apply("where", apply(">=", a, b), da, db),
    "atan2": lambda f, a, b, da, db: (b * da - a * db) / (a**2 + b**2),
    "hypot": lambda f, a, b, da, db: (a * da + b * db) / f,
    "besselj": lambda f, a, b, da, db: 0.5 * (apply("besselj", a - 1, b) - apply("besselj", a + 1, b)) * db,
    "bessely": lambda f, a, b, da, db: 0.5 * (apply("bessely", a - 1, b) - apply("bessely", a + 1, b)) * db,
}


def differentiate(formula: Formula, slot: int) -> Formula:
    """The partial derivative by the variable in one slot, wherever it exists: a jump adds nothing.

    Each distinct node is visited once, so the result is at most a fixed factor larger than the formula.
    """
    known: dict[Formula, Formula] = {}
    for node in bottom_up([formula]):
        if slot not in node.slots or node.operation in PIECEWISE_CONSTANT:
            known[node] = ZERO
            continue
        inner = [known[argument] for argument in node.arguments]
        if node.operation == "variable":
            known[node] = ONE
        elif node.operation == "where":
            known[node] = apply("where", node.arguments[0], inner[1], inner[2])
        elif node.operation in _SLOPES:
            known[node] = _SLOPES[node.operation](node, *node.arguments) * inner[0]
        else:
            known[node] = _RULES[node.operation](node, *node.arguments, *inner)
    return known[formula]
