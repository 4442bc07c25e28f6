"""What a mesh does not resolve of a case's coefficients, and whether an error can then be estimated."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic, is_told
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.discrete.data_checks.survey import DataSurvey, patch_groups
from parhodge.discrete.data_checks.verdicts import coefficient_verdict

JUMPS = (Code.JUMP_IN_SPAN, Code.JUMP_ON_KNOT, Code.THIN_LAYER, Code.KINK)
"""Where a coefficient or the map's slope jumps within a span, the error falls too erratically to be estimated."""


def coefficient_verdicts(case: Case, survey: DataSurvey, told: Sequence[Diagnostic]) -> Iterator[Diagnostic | None]:
    """Collective. A verdict for each coefficient, but for those whose jump has been `told`."""
    problem = case.problem
    materials = [problem.beta]
    if problem.form < case.domain.dimension:
        materials.insert(0, problem.gamma)
    if case.cavity.loss_tangent is not None:
        materials.append(case.cavity.loss_tangent)
    for material in materials:
        groups = patch_groups(np.array(material.chosen), len(material.choices))
        for choice, patches in zip(material.choices, groups):
            if not is_told(told, choice.key, Code.JUMP_IN_SPAN):
                yield coefficient_verdict(survey, choice, patches)


def one_for_each_key(verdicts: Iterable[Diagnostic | None]) -> list[Diagnostic]:
    """The first verdict on each key."""
    first: dict[str, Diagnostic] = {}
    for verdict in verdicts:
        if verdict is not None:
            first.setdefault(verdict.key, verdict)
    return list(first.values())


def refuse_jumps(diagnostics: Iterable[Diagnostic]) -> None:
    """Refuse problem.accuracy if any of the diagnostics tells of a jump or a kink that the mesh does not follow."""
    for diagnostic in diagnostics:
        if diagnostic.code in JUMPS:
            raise InputError(f"problem.accuracy: the error cannot be estimated, because {diagnostic.text}")
