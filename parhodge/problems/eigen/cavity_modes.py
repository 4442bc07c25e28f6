"""The modes of a cavity: whole clusters of one frequency are found and turned, before the wanted ones are picked."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.units import frequency_of, frequency_text
from parhodge.case import Case
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.checks import chooses_mesh
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.mesh_error import eigenvalue_errors
from parhodge.results.postprocess.degenerate import WIDEST, Turning, clusters_of, solver_doubts
from parhodge.results.postprocess.mode_matrices import combined, wall_matrix
from parhodge.solvers.eigen.wanted import Wanted

EXTRA_MODES = (1, 4, 12)
"""Beyond the wanted ones, in each try to see the end of the last cluster."""
EXTRA_MODES_OF_SUBPROBLEMS = (3, 12)
"""Shift-and-invert cannot go on from the modes of a section or a Floquet cell, and a few more cost it little."""
NEAR = 5e-3
"""Eigenvalues this close may be one, split by a coarse mesh."""
NOTABLE_MIXING = 0.01
"""A change of G, by the turning of two modes, that is worth a warning."""
PARTNERS = 2
"""A mode may mix with so many of those above it: the twin of one may lie between the two."""


def with_whole_clusters(case: Case, wanted: Wanted, search: Callable[[Wanted], Spectrum]) -> Spectrum:
    """Collective. The wanted modes, and all others that may share a frequency with one of them."""
    if wanted.band is not None or chooses_mesh(case):  # the stages of an accuracy ask for more modes themselves
        return search(wanted)
    tries = EXTRA_MODES_OF_SUBPROBLEMS if case.has_blocks else EXTRA_MODES
    for extra in tries:
        more = replace(wanted, modes=wanted.modes + extra)
        found = search(more)
        has_all_modes = len(found.values) < more.modes
        if has_all_modes or more.window(found.values)[1] > wanted.window(found.values)[1] * (1 + WIDEST):
            break
    return found


def turned_by_losses(discrete: Discretisation, found: Spectrum, physical: Array, wanted: Wanted) -> Spectrum:
    """Collective. The wanted modes, with those of one frequency turned so that no loss couples them.

    `physical` holds the real eigenvalues, and NaN for the others. Eigenvalues keep their places, and so still ascend.
    """
    case = discrete.case
    chosen = _asked_modes(case, found)
    kept = np.sort(wanted.select(found.values))
    clusters = [cluster for cluster in mode_clusters(case, found, physical, chosen) if chosen[cluster].any()]
    if not clusters:
        if len(kept) == len(physical):
            return found
        return found.take(kept)

    fields = found.fields()
    weights = Turning(case, fields, physical, clusters, found.labels.kinds(len(physical))).weights(found.residuals)
    for cluster in clusters:
        # Where only some of a cluster are asked for, they get the lossiest modes.
        chosen_first = cluster.start + np.argsort(~chosen[cluster], kind="stable")
        weights[chosen_first] = weights[cluster].copy()
    weights = weights[kept]
    return found._replace(
        values=found.values[kept],
        residuals=np.max(found.residuals * (weights != 0), axis=1),
        forms=combined(fields, weights).forms,
        labels=found.labels.take(np.abs(weights).argmax(axis=1)),
    )


def mixing_warning(
    case: Case, found: Spectrum, physical: Array, known_errors: Array | None = None
) -> Diagnostic | None:
    """Collective. A warning of two modes that were too far apart to be turned, though the mesh cannot part them.

    The errors of the eigenvalues are estimated here, unless a judge has them. Those spare most looks at the walls.
    """
    kinds = found.labels.kinds(len(physical))
    asked = _asked_modes(case, found)

    def split(i: int, j: int) -> float:
        return float(physical[j] / physical[i] - 1)

    pairs = [
        (i, j)
        for i in range(len(physical))
        for j in range(i + 1, min(i + 1 + PARTNERS, len(physical)))
        if WIDEST < split(i, j) <= NEAR and kinds[i] == kinds[j] and asked[[i, j]].any()
    ]
    if known_errors is not None:
        pairs = [(i, j) for i, j in pairs if split(i, j) < known_errors[[i, j]].max()]
    if not pairs or not case.cavity.walls:
        return None
    loss = wall_matrix(case, found.fields(), physical, pairs)
    coupled = [pair for pair in pairs if _mixing(loss[np.ix_(pair, pair)]) > NOTABLE_MIXING]
    if not coupled:
        return None
    places = np.unique(coupled)
    own_errors = eigenvalue_errors(case, found.take(places)) if known_errors is None else known_errors[places]
    errors = dict(zip(places.tolist(), own_errors))
    for i, j in coupled:
        if split(i, j) < max(errors[i], errors[j]) < np.inf:
            assert case.metres_per_unit is not None
            frequency = frequency_text(frequency_of(physical[i], case.metres_per_unit))
            remedy = "ask for a finer accuracy" if chooses_mesh(case) else "refine the mesh"
            cause = (
                f"two modes near {frequency} are closer than the error of the mesh, and the walls couple "
                f"them. They may come mixed, with a G and a Q that belong to neither; {remedy}"
            )
            return Diagnostic(Code.MIXED_MODES, "cavity", cause)
    return None


def _mixing(loss: Array) -> float:
    """By what share the lower loss of two modes would fall, if they were turned."""
    return float(1 - np.linalg.eigvalsh(loss)[0] / loss.diagonal().real.min())


def _asked_modes(case: Case, found: Spectrum) -> Array:
    """Which modes the user asked for."""
    asked = Wanted.of(case.problem.selection)
    if case.problem.asked is not None and asked.band is None:
        asked = Wanted.of(case.problem.asked)
    chosen = np.zeros(len(found.values), dtype=bool)
    chosen[asked.select(found.values)] = True
    return chosen


def mode_clusters(case: Case, found: Spectrum, physical: Array, chosen: Array) -> list[slice]:
    """Collective. The runs of modes that share an eigenvalue, as far as the solver and the mesh can tell.

    The error of the mesh is estimated only where the cluster of a `chosen` mode depends on it.
    """
    doubts = solver_doubts(found.residuals)
    certain = clusters_of(physical, doubts)
    possible = clusters_of(physical, np.full(len(physical), WIDEST))
    open_modes = [i for run in possible if run not in certain and chosen[run].any() for i in range(run.start, run.stop)]
    if open_modes:
        some = found.take(np.array(open_modes))
        doubts[open_modes] += eigenvalue_errors(case, some)
    return clusters_of(physical, doubts)
