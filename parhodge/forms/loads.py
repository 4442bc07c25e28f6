"""Integrals of given fields against the basis functions."""

from collections.abc import Callable, Sequence

import numpy as np

from parhodge.arrays import Entry
from parhodge.forms.complex import Complex
from parhodge.forms.metric import pairing_signs
from parhodge.forms.sampling import Chunk, Rule, chunks
from parhodge.formulas import Field
from parhodge.parallel.agreement import agree
from parhodge.parallel.runtime import PETSc
from parhodge.splines import Family


def integrate(
    complex_: Complex,
    family: Family,
    k: int,
    densities: Callable[[Chunk], Sequence[Entry]],
    result: PETSc.Vec,
    rule: Rule | None = None,
) -> None:
    """Collective. Integrate parametric densities against the constrained basis."""
    space = complex_.space(k)
    local = np.zeros(space.local_shape)
    with agree(complex_.comm):
        for chunk in chunks(complex_, rule):
            chunk.add_moments(family, k, densities(chunk), local)
    space.accumulate(local, result)


def moments(
    complex_: Complex, k: int, field: Field, result: PETSc.Vec, t: float = 0.0, rule: Rule | None = None
) -> None:
    """Collective. (f, eta) for every primal k-form eta."""
    integrate(complex_, "primal", k, lambda c: c.metric.densities(k, field(c.metric.x, t)), result, rule)


def dual_moments(complex_: Complex, k: int, field: Field, result: PETSc.Vec, t: float = 0.0) -> None:
    """Collective. The integral of f ^ eta for every dual (n - k)-form eta."""
    signs = pairing_signs(complex_.n, k)

    def densities(chunk: Chunk) -> list[Entry]:
        return [sign * part for sign, part in zip(signs, chunk.metric.pull_back(k, field(chunk.metric.x, t)))]

    integrate(complex_, "dual", k, densities, result)
