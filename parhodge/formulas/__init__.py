"""Formulas typed by users, and the fields and coefficients made of them. No formula is ever run as Python."""

from parhodge.formulas.calculus import derived_source, exterior_derivative, time_derivative
from parhodge.formulas.coefficient import Coefficient, as_coefficient
from parhodge.formulas.evaluation import evaluate
from parhodge.formulas.field import Field, as_field
from parhodge.formulas.parser import as_formula, coordinate_names, parse, replace_fortran_exponents
from parhodge.formulas.separation import time_factor
from parhodge.formulas.tree import Formula

__all__ = [
    "Coefficient",
    "Field",
    "Formula",
    "as_coefficient",
    "as_field",
    "as_formula",
    "coordinate_names",
    "derived_source",
    "evaluate",
    "exterior_derivative",
    "parse",
    "replace_fortran_exponents",
    "time_derivative",
    "time_factor",
]
