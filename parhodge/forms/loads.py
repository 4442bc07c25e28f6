"""Integrals of given fields against the basis functions."""

from collections.abc import Callable, Sequence

import numpy as np

from parhodge.arrays import Array, Entry
from parhodge.forms.complex import Complex
from parhodge.forms.metric import Metric
from parhodge.forms.sampling import Chunk, Rule, chunks
from parhodge.formulas import Field
from parhodge.parallel.agreement import agree
from parhodge.parallel.runtime import PETSc
from parhodge.splines import Family


class PatchFields:
    """A field per patch, as is a source that is derived with each patch's materials. One alone serves all patches."""

    def __init__(self, fields: Sequence[Field]) -> None:
        numbers: dict[Field, int] = {}
        self.choice = np.array([numbers.setdefault(field, len(numbers)) for field in fields])
        self.fields = list(numbers)
        self.is_zero = all(field.is_zero for field in self.fields)

    def __call__(self, patches: Array, x: Sequence[Entry], t: float = 0.0) -> list[Entry]:
        choice = self.choice[patches] if len(self.fields) > 1 else np.zeros(1, dtype=int)
        if np.all(choice == choice[0]):
            return self.fields[choice[0]](x, t)
        x = np.broadcast_arrays(*x)
        values = np.empty((self.fields[0].size, *x[0].shape))
        for number in np.unique(choice):
            for target, part in zip(values, self.fields[number]([coordinate[choice == number] for coordinate in x], t)):
                target[choice == number] = part
        return list(values)


Load = Field | PatchFields


def sampled(field: Load, metric: Metric, t: float = 0.0) -> list[Entry]:
    return field(metric.x, t) if isinstance(field, Field) else field(metric.patches, metric.x, t)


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
    local = np.zeros(space.local_size)
    with agree(complex_.comm):
        for chunk in chunks(complex_, rule):
            chunk.add_moments(family, k, densities(chunk), local)
    space.accumulate(local, result)


def moments(
    complex_: Complex, k: int, field: Load, result: PETSc.Vec, t: float = 0.0, rule: Rule | None = None
) -> None:
    """Collective. (f, eta) for every primal k-form eta."""
    integrate(complex_, "primal", k, lambda c: c.metric.densities(k, sampled(field, c.metric, t)), result, rule)


def dual_moments(complex_: Complex, k: int, field: Load, result: PETSc.Vec, t: float = 0.0) -> None:
    """Collective. The integral of f ^ eta for every dual (n - k)-form eta."""
    integrate(complex_, "dual", k, lambda c: c.metric.pull_back(k, sampled(field, c.metric, t)), result)
