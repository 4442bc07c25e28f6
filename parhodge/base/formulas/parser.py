"""From text to a formula. Python's parser reads the text, and only whitelisted nodes are translated."""

import ast
import math
import re
import warnings
from collections.abc import Mapping
from functools import reduce
from numbers import Real
from typing import Any, NoReturn

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.base.formulas.operations import FUNCTIONS
from parhodge.base.formulas.tree import Formula, apply, number, variable
from parhodge.base.wording import counted

# Far above what anyone types, and low enough that no formula exhausts the stack, the memory or the user's patience.
MAX_LENGTH = 10_000
MAX_NESTING = 50
MAX_CHAIN = 1000
MAX_EXPONENT = 1000

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_LOGIC = {ast.And: "and", ast.Or: "or"}
_ALIASES = {"ln": "log", "minimum": "min", "maximum": "max"} | {
    "arc" + name[1:]: name for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh", "atan2")
}
FUNCTION_NAMES = frozenset({*FUNCTIONS, *_ALIASES})
"""All names by which a formula may call a function."""
_TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*", "\N{GREEK SMALL LETTER PI}": "pi"})
_IN_DEGREES = re.compile(r"\b(sin|cos|tan) ?\((-?[0-9.*/ ]+)(?:deg|degrees?|°) ?\)")
_IMPLICIT_PRODUCT = re.compile(r"(\b[\d.]+|\)) ?(?![eEdD][+-]?\d|and\b|or\b)[A-Za-z(]")
_HINTS = {"^": "write a power with **, as in x**2", "&": "write 'and'", "|": "write 'or'"}


def replace_fortran_exponents(text: str) -> str:
    """1.0D+00 becomes 1.0e+00."""
    return re.sub(r"(?<![\w.])(\d+(?:\.\d*)?|\.\d+)[dD](?=[+-]?\d)", r"\1e", text)


def coordinate_names(n: int, time: bool = False) -> dict[str, int]:
    """x, y, z and x1, x2, ... in slots 0 to n - 1, and t in slot n."""
    names = dict(zip("xyz", range(n))) | {f"x{axis + 1}": axis for axis in range(n)}
    if time:
        names["t"] = n
    return names


def as_formula(value: Any, variables: Mapping[str, int], key: str) -> Formula:
    """A finite number, or the text of a formula."""
    if isinstance(value, str):
        return parse(value, variables, key)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{key}: expected a number or a formula, got {brief(value)}")
    if not _is_finite(value):
        raise InputError(f"{key}: {brief(value)} is not finite")
    return number(float(value))


def parse(text: str, variables: Mapping[str, int], key: str) -> Formula:
    """Read a formula. `variables` maps each allowed name to its slot, and `key` starts every refusal."""
    if not isinstance(text, str):
        raise InputError(f"{key}: expected a formula, got {brief(text)}")
    if len(text) > MAX_LENGTH:
        raise InputError(f"{key}: the formula has {len(text)} characters; the limit is {MAX_LENGTH}")
    text = _IN_DEGREES.sub(r"\1((\2)*pi/180)", " ".join(text.translate(_TYPESET).split()))
    return _Translator(text, variables, key).formula()


def _is_finite(value: Any) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer past the range of floats
        return False


def _syntax_fault(error: SyntaxError) -> str:
    """The first clause of Python's complaint, and where it applies."""
    cause = re.split(r"[.;:] ", error.msg)[0]
    if error.offset:
        cause += f" at character {error.offset}"
    return cause


class _Translator:
    """Turns the syntax tree of one text into a formula, or refuses it."""

    def __init__(self, text: str, variables: Mapping[str, int], key: str) -> None:
        self.text = text
        self.variables = variables
        self.key = key

    def refuse(self, cause: str, hint: str = "") -> NoReturn:
        message = f"{self.key}: {cause} in the formula {brief(self.text)}"
        if hint:
            message += f"; {hint}"
        raise InputError(message) from None

    def quote(self, node: ast.expr) -> str:
        return brief(self.text[node.col_offset : node.end_col_offset])

    def formula(self) -> Formula:
        if not self.text:
            raise InputError(f"{self.key}: the formula is empty")
        if stray := re.search(r"[^A-Za-z0-9_ .,()+\-*/<>=!]", self.text):
            self.refuse(f"the character {stray[0]!r} is not allowed", _HINTS.get(stray[0], ""))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(replace_fortran_exponents(self.text), mode="eval")
        except SyntaxError as error:
            if "too many nested" in error.msg:
                self.refuse(f"more than {MAX_NESTING} levels of nesting")
            if _IMPLICIT_PRODUCT.search(self.text):
                self.refuse(_syntax_fault(error), "a product needs *, as in 2*x")
            self.refuse(_syntax_fault(error))
        except (RecursionError, MemoryError):  # how Python's parser says that its stack is full
            self.refuse(f"more than {MAX_NESTING} levels of nesting or {MAX_CHAIN} operators in a row")
        return self.translate(tree.body, 0)

    def translate(self, node: ast.expr, depth: int) -> Formula:
        if depth > MAX_NESTING:
            self.refuse(f"more than {MAX_NESTING} levels of nesting")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not _is_finite(value):
                    self.refuse(f"the number {self.quote(node)} is not finite")
                return number(value)
            case ast.Name(id=name):
                return self.name(name)
            case ast.BinOp(op=operator) if type(operator) in _ARITHMETIC:
                return self.chain(node, depth)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.translate(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.USub()):
                return -self.translate(node.operand, depth + 1)
            case ast.UnaryOp(op=ast.Not()):
                return apply("not", self.translate(node.operand, depth + 1))
            case ast.BoolOp(op=operator):
                operands = [self.translate(operand, depth + 1) for operand in node.values]
                return _fold(_LOGIC[type(operator)], operands)
            case ast.Compare(ops=operators) if all(type(operator) in _COMPARISONS for operator in operators):
                sides = [self.translate(side, depth + 1) for side in (node.left, *node.comparators)]
                tests = [apply(_COMPARISONS[type(op)], a, b) for op, a, b in zip(operators, sides, sides[1:])]
                return _fold("and", tests)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self.call(name, node, depth)
            case ast.Call(func=ast.Constant() | ast.BinOp() | ast.Call()):
                self.refuse(f"{self.quote(node)} is not allowed", "a product needs *, as in 2*(x + 1)")
            case ast.IfExp():
                self.refuse("'if' is not allowed", "write where(test, a, b)")
            case ast.Tuple():
                self.refuse("a comma outside a function", "decimals take a point, and components go in a list")
        self.refuse(f"{self.quote(node)} is not allowed")

    def name(self, name: str) -> Formula:
        if name in self.variables:
            return variable(self.variables[name])
        if name == "pi":
            return number(math.pi)
        if name in FUNCTIONS:
            self.refuse(f"the function {name} has no arguments")
        known = [*self.variables, "pi"]
        self.refuse(f"unknown name {brief(name)}", f"{suggestion(name, known)}allowed here: {', '.join(known)}")

    def chain(self, node: ast.expr, depth: int) -> Formula:
        """a + b + c + ... leans left as a tree. A loop walks it, so that it does not count as nesting."""
        links = []
        while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            links.append(node)
            node = node.left
        if len(links) > MAX_CHAIN:
            self.refuse(f"more than {MAX_CHAIN} operators in a row")
        result = self.translate(node, depth + 1)
        for link in reversed(links):
            operation = _ARITHMETIC[type(link.op)]
            right = self.translate(link.right, depth + 1)
            if operation == "**" and abs(right.constant or 0) > MAX_EXPONENT:
                self.refuse(f"the exponent {right.constant:g} is past the limit of {MAX_EXPONENT}")
            if operation == "/" and right.constant == 0:
                self.refuse("division by zero")
            result = self.finite(apply(operation, result, right), link)
        return result

    def call(self, spelling: str, node: ast.Call, depth: int) -> Formula:
        name = _ALIASES.get(spelling, spelling)
        if name in self.variables or name == "pi":
            self.refuse(f"{name} is not a function", f"a product needs *, as in {name}*(1 + 2)")
        if name not in FUNCTIONS:
            hint = f"{suggestion(name, FUNCTIONS)}the functions are {', '.join(FUNCTIONS)}"
            self.refuse(f"unknown function {brief(name)}", hint)
        arguments = [self.translate(argument, depth + 1) for argument in node.args]
        if name in ("min", "max") and len(arguments) >= 2:
            return _fold(name, arguments)
        wanted = FUNCTIONS[name][0]
        if len(arguments) != wanted:
            self.refuse(f"{spelling} takes {counted(wanted, 'argument')}, not {len(arguments)},")
        order = arguments[0].constant
        if name.startswith("bessel") and (order is None or abs(order) > MAX_EXPONENT):
            self.refuse(f"the order of {name} must be a constant of size at most {MAX_EXPONENT}")
        return self.finite(apply(name, *arguments), node)

    def finite(self, formula: Formula, node: ast.expr) -> Formula:
        if formula.constant is not None and not math.isfinite(formula.constant):
            self.refuse(f"{self.quote(node)} is not finite")
        return formula


def _fold(operation: str, operands: list[Formula]) -> Formula:
    return reduce(lambda left, right: apply(operation, left, right), operands)
