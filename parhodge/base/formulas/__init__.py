"""Formulas typed by users, and the fields and coefficients made of them. No formula is ever run as Python."""

from parhodge.base.formulas.calculus import derived_source, exterior_derivative, time_derivative
from parhodge.base.formulas.coefficient import Coefficient, as_coefficient
from parhodge.base.formulas.derivatives import differentiate
from parhodge.base.formulas.evaluation import evaluate
from parhodge.base.formulas.field import Field, as_field
from parhodge.base.formulas.parser import as_formula, coordinate_names, parse, replace_fortran_exponents
from parhodge.base.formulas.separation import time_factor
from parhodge.base.formulas.tree import Formula

__all__ = [
    "Coefficient",
    "Field",
    "Formula",
    "as_coefficient",
    "as_field",
    "as_formula",
    "coordinate_names",
    "derived_source",
    "differentiate",
    "evaluate",
    "exterior_derivative",
    "parse",
    "replace_fortran_exponents",
    "time_derivative",
    "time_factor",
]
