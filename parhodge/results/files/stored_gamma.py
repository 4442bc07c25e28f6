"""gamma of a stored run, which takes curl E to H. The stored case has its values, and /materials says where."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case.coefficients import read_coefficient
from parhodge.case.table import Table
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.geometry.domain import Material

_PYTHON_VALUE = "<Python"
"""The file format's mark for a value of the case that JSON cannot hold."""


def gamma_entries(gamma: Material, patches: int) -> Array:
    """Per patch, the number of the entry of [[materials]] that gives gamma there, or 0 if [problem] does."""
    numbers = [_entry_number(choice.key) for choice in gamma.choices]
    return np.array(numbers, dtype=np.int32)[list(gamma.chosen or [0] * patches)]


def _entry_number(key: str) -> int:
    """From a dotted key such as materials.2.gamma, or 0 from one of [problem]."""
    if key.startswith("materials"):
        return int(key.split(".")[1])
    return 0


def times_gamma(case: dict[str, Any], entries: Array, points: Array, curls: Array) -> Array:
    """Multiply curls by the stored case's gamma. `entries`, which are from `gamma_entries`, have a row per point."""
    result = np.empty_like(curls)
    for entry in np.unique(entries).tolist():
        if entry:
            key = f"materials.{entry}"
            table = case["materials"][entry - 1]
        else:
            key = "problem"
            table = case["problem"]
        given = Table(key, table)
        word = given.spelling("gamma")
        if str(table.get(word)).startswith(_PYTHON_VALUE):
            given.refuse(word, "H needs it, but it was a Python function, which a result cannot hold")
        rows = entries == entry
        gamma = read_coefficient(given, "gamma", points.shape[1], 2, default=1)(list(points[rows].T))
        result[rows] = np.column_stack(apply_coefficient(gamma, list(curls[rows].T)))
    return result
