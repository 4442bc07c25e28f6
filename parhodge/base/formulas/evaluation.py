"""Evaluation of formulas on arrays."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Entry
from parhodge.base.formulas.operations import OPERATIONS, Operation
from parhodge.base.formulas.tree import Formula, bottom_up


class _Program(NamedTuple):
    registers: list[Entry]
    """One per node, with the constants in place."""
    inputs: list[tuple[int, int]]
    """A register and the slot that fills it."""
    steps: list[tuple[int, Operation, list[int], list[int]]]
    """The target, the operation, its operands, and the registers that are not needed afterwards."""
    outputs: list[int]


@lru_cache(maxsize=8192)  # each patch may have its own map
def _compile(formulas: tuple[Formula, ...]) -> _Program:
    nodes = bottom_up(formulas)
    place = {node: index for index, node in enumerate(nodes)}
    last_user = {argument: node for node in nodes for argument in node.arguments}
    for formula in formulas:
        last_user.pop(formula, None)
    steps = [
        (
            place[node],
            OPERATIONS[node.operation],
            [place[argument] for argument in node.arguments],
            [place[argument] for argument in node.arguments if last_user.get(argument) is node],
        )
        for node in nodes
        if node.arguments
    ]
    inputs = [(place[node], min(node.slots)) for node in nodes if node.operation == "variable"]
    return _Program([node.constant for node in nodes], inputs, steps, [place[formula] for formula in formulas])


def evaluate(formulas: Sequence[Formula], values: Sequence[Entry]) -> list[Entry]:
    """The formulas at values[slot], each in the smallest shape that its variables allow.

    NaN and inf pass silently. A result may be one of the inputs or another result, so never write into it.
    """
    program = _compile(tuple(formulas))
    registers = program.registers.copy()
    for target, slot in program.inputs:
        registers[target] = np.asarray(values[slot], dtype=float)
    with np.errstate(all="ignore"):
        for target, operation, operands, spent in program.steps:
            registers[target] = operation(*[registers[index] for index in operands])
            for index in spent:
                registers[index] = None
    results = [registers[index] for index in program.outputs]
    return [result if getattr(result, "ndim", 0) else float(result) for result in results]
