"""Integrals of given fields against the basis functions."""

from collections.abc import Callable, Sequence

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas import Field
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.data_checks.survey import FineRule, patch_groups
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.fine import Replaced, fine_chunks, survey_of
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.forms.sampling import Rule, chunks
from parhodge.discrete.splines import Family


class PatchFields:
    """A field per patch, as is a source that is derived with each patch's materials. One alone serves all patches."""

    def __init__(self, fields: Sequence[Field]) -> None:
        numbers: dict[Field, int] = {}
        self.choice = np.array([numbers.setdefault(field, len(numbers)) for field in fields])
        self.fields = list(numbers)
        self.is_zero = all(field.is_zero for field in self.fields)

    def __call__(self, patches: Array, x: Sequence[Entry], t: float = 0.0) -> list[Entry]:
        """The components at points whose first axis runs over some patches, each from its patch's field."""
        if len(self.fields) == 1:
            return self.fields[0](x, t)
        choice = self.choice[patches]
        if np.all(choice == choice[0]):
            return self.fields[choice[0]](x, t)
        x = np.broadcast_arrays(*x)
        values = np.empty((self.fields[0].size, *x[0].shape))
        for number in np.unique(choice):
            chosen = choice == number
            for target, component in zip(values, self.fields[number]([coordinate[chosen] for coordinate in x], t)):
                target[chosen] = component
        return list(values)


Load = Field | PatchFields


def sampled(field: Load, metric: Metric, t: float = 0.0) -> list[Entry]:
    """The physical components of a load at a metric's points."""
    if isinstance(field, Field):
        return field(metric.x, t)
    return field(metric.patches, metric.x, t)


def fine_rules(complex_: DeRhamComplex, field: Load, t: float = 0.0) -> list[FineRule]:
    """Collective. Finer rules for the spans on which the mesh's own rule does not see the field."""
    survey = survey_of(complex_)
    if isinstance(field, Field):
        findings = [survey.find(field.formulas and field.at_time(t).formulas)]
    else:
        groups = patch_groups(field.choice, len(field.fields))
        findings = [survey.find(part.formulas, patches) for part, patches in zip(field.fields, groups)]
    return [finding.rule() for finding in findings if finding is not None]


def integrate(
    complex_: DeRhamComplex,
    family: Family,
    k: int,
    densities: Callable[[Metric], Sequence[Entry]],
    result: PETSc.Vec,
    rule: Rule | None = None,
    fine: Sequence[FineRule] = (),
) -> None:
    """Collective. Integrate parametric densities against the constrained basis.

    A `rule` is a finer one than the mesh's, so the cells of the `fine` rules then get one more point too.
    """
    space = complex_.space(k)
    replaced = Replaced(fine)
    local = np.zeros(space.local_size)
    with agree(complex_.comm):
        for chunk in chunks(complex_, rule):
            chunk.add_moments(family, k, replaced.outside(chunk, densities(chunk.metric)), local)
        for cells in fine_chunks(complex_, fine, more=rule is not None):
            cells.add_moments(family, k, densities(cells.metric), local)
    space.accumulate(local, result)


def moments(
    complex_: DeRhamComplex,
    k: int,
    field: Load,
    result: PETSc.Vec,
    t: float = 0.0,
    rule: Rule | None = None,
    fine: Sequence[FineRule] | None = None,
) -> None:
    """Collective. (f, eta) for every primal k-form eta. The `fine` rules are found here unless they are given."""
    if fine is None:
        fine = fine_rules(complex_, field, t)
    integrate(complex_, "primal", k, lambda metric: metric.densities(k, sampled(field, metric, t)), result, rule, fine)


def dual_moments(complex_: DeRhamComplex, k: int, field: Load, result: PETSc.Vec, t: float = 0.0) -> None:
    """Collective. The integral of f ^ eta for every dual (n - k)-form eta."""
    fine = fine_rules(complex_, field, t)
    integrate(complex_, "dual", k, lambda metric: metric.pull_back(k, sampled(field, metric, t)), result, fine=fine)
