"""Exterior calculus on fields of formulas, in Cartesian components."""

from collections.abc import Sequence

from parhodge.base.errors import InputError
from parhodge.base.exterior import physical_components, wedge_terms
from parhodge.base.formulas.coefficient import Coefficient
from parhodge.base.formulas.derivatives import differentiate
from parhodge.base.formulas.field import Field
from parhodge.base.formulas.tree import ZERO, Formula


def exterior_derivative(field: Field, n: int, k: int) -> Field:
    """d of a k-form: grad, curl or div in 3D. It has no components for k = n."""
    formulas = field.require_formulas()
    upper = physical_components(n, k + 1)
    result = [ZERO] * len(upper)
    for i, j, axis, sign in wedge_terms(physical_components(n, k), upper):
        result[i] += sign * differentiate(formulas[j], axis)
    return _derived(field, result, "its derivative")


def time_derivative(field: Field, n: int) -> Field:
    """The derivative in time of a field of formulas in n dimensions."""
    return _derived(field, [differentiate(formula, n) for formula in field.require_formulas()], "its time derivative")


def derived_source(exact: Field, gamma: Coefficient, beta: Coefficient, n: int, k: int) -> Field:
    """delta(gamma d u) + beta u, where delta is the adjoint of d."""
    result = _times(beta, exact.require_formulas())
    if k < n:
        flux = _times(gamma, exterior_derivative(exact, n, k).require_formulas())
        for i, j, axis, sign in wedge_terms(physical_components(n, k), physical_components(n, k + 1)):
            result[j] -= sign * differentiate(flux[i], axis)
    return _derived(exact, result, "the source derived from it")


def _times(coefficient: Coefficient, form: Sequence[Formula]) -> list[Formula]:
    entries = coefficient.formulas
    size = len(form)
    if entries is None:
        raise InputError(
            f"{coefficient.key}: the source cannot be derived from problem.exact with a Python function here; "
            "give a formula, or give problem.source"
        )
    if len(entries) == 1:
        return [entries[0] * component for component in form]
    return [sum((entries[i * size + j] * form[j] for j in range(size)), ZERO) for i in range(size)]


def _derived(field: Field, formulas: Sequence[Formula], subject: str) -> Field:
    return Field(field.key, field.dimension, len(formulas), tuple(formulas), subject=subject)
