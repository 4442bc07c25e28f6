"""The projected matrices and the ports of a case nearby, for fields whose coefficients stay as they are."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from parhodge.adaptivity.indicators import EnergyTerm
from parhodge.adaptivity.mode_terms import energy_terms
from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import is_zero
from parhodge.base.parallel.agreement import agree
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.metric import grid_metric
from parhodge.discrete.forms.sampling import Chunk, chunks, faces_here, gauss
from parhodge.discrete.forms.traces import FaceTraces, whole_faces
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.nearby import Neighbours
from parhodge.problems.ports.guides import PortGuide
from parhodge.problems.ports.matching import Matching
from parhodge.problems.ports.symmetries import ClassMeshes, FieldClass, lossy_walls, radius_power
from parhodge.results.evaluation import MODES, block_name
from parhodge.results.model import ModeLabels
from parhodge.results.model.junction import DIELECTRIC, MASS, STIFFNESS, WALLS, Junction
from parhodge.results.model.port_lines import UniformLine

UNMOVED = 1e-11
"""A relative change that is round-off."""
SPLIT_BY_A_STEP = 3e-4
"""Equal cut-offs that a step parts by less than this stay one group, and so keep their order."""


def projected_changes(
    pairs: Sequence[Neighbours], field_class: FieldClass, forms: list[Forms]
) -> list[dict[str, Array]]:
    """Collective. For each pair of cases, by how much the matrices on the span of some fields differ between them."""
    complex_ = forms[0].complex
    count = len(forms[0].local)
    named = {block_name(MODES, bool(angular)): own for angular, own in enumerate(forms)}
    labels = ModeLabels([field_class.order] * count)
    cases = [(pair.below, pair.above) for pair in pairs]
    terms = [[[term for term in energy_terms(case, named, labels) if term.has_energy] for case in two] for two in cases]
    names = (STIFFNESS, MASS, DIELECTRIC, WALLS)
    sums = np.zeros((len(pairs), len(names), count, count))
    with agree(complex_.comm):
        for chunk in chunks(complex_, gauss(1)):
            values = [chunk.parametric(term.forms.k, term.forms.local) for term in terms[0][0]]
            for total, two, own_terms in zip(sums, cases, terms):
                below, above = (_weights(case, own, chunk) for case, own in zip(two, own_terms))
                for (name, term, c, d), weight in above.items():
                    change = weight - below.get((name, term, c, d), 0.0)
                    if np.any(np.abs(change) > UNMOVED * np.abs(weight)):
                        weighted = (values[term][c] * (change * chunk.weights)).reshape(count, -1)
                        product = weighted @ values[term][d].reshape(count, -1).T
                        total[names.index(name)] += product if c == d else product + product.T
        for total, (below_case, above_case) in zip(sums, cases):
            total[names.index(WALLS)] = _on_walls(above_case, forms) - _on_walls(below_case, forms)
    return [dict(zip(names, total)) for total in complex_.comm.allreduce(sums)]


def _weights(case: Case, terms: Sequence[EnergyTerm], chunk: Chunk) -> dict[tuple[str, int, int, int], Entry]:
    """By the matrix, the term, and two of its components."""
    metric = grid_metric(case.domain, chunk.patches, chunk.grid, check=False)
    tangent = case.cavity.loss_tangent
    weights = {}
    for number, term in enumerate(terms):
        for c, row in enumerate(term.weights(metric)):
            for d, weight in enumerate(row):
                weights[STIFFNESS if term.stiff else MASS, number, c, d] = weight
                if tangent is not None and not term.stiff:
                    weights[DIELECTRIC, number, c, d] = 0.0 if is_zero(weight) else weight * metric.value(tangent)
    return weights


def _on_walls(case: Case, forms: list[Forms]) -> Array:
    """This rank's share of the walls' mass matrix."""
    complex_ = forms[0].complex
    total = np.zeros((len(forms[0].local),) * 2)
    for batch, members, normal, side in faces_here(complex_, lossy_walls(case)):
        traces = FaceTraces(case.domain, batch.patches[members], batch.axes, batch.spans, normal, side)
        for own in forms:
            coefficients = own.local[:, complex_.partition.places(traces.functions(own.k), own.components)].T
            weights = traces.weights * traces.flat(traces.metric.x[1]) ** radius_power(case, own.k)
            for table in traces.edges if own.k else [traces.nodes]:
                values = table @ coefficients
                total += values.T @ (weights[:, None] * values)
    return total


def moved_junction(
    discrete: Discretisation,
    field_class: FieldClass,
    junction: Junction,
    traces: Sequence[Array],
    matching: Matching,
    cases: tuple[Case, Case],
    bands: Sequence[tuple[float, float]],
) -> tuple[Junction, Junction]:
    """Not collective. A junction with the ports of each of two cases, for their `bands`.

    It is returned itself if no port differs.
    """
    here = ClassMeshes.of(discrete.case, discrete.mesh, field_class, with_losses=True)
    meshes = [here.moved_to(case.domain) for case in cases]
    lines = [list(junction.lines) for _ in cases]
    loads = [list(junction.loads) for _ in cases]
    has_changed = False
    for port, line in enumerate(junction.lines):
        below, above = (_fingerprint(case, mesh.closed, port) for case, mesh in zip(cases, meshes))
        if all(np.abs(a - b).max() <= UNMOVED * np.abs(a).max() for a, b in zip(above, below)):
            continue
        has_changed = True
        guides = [PortGuide(case, mesh, case.ports[port], SPLIT_BY_A_STEP) for case, mesh in zip(cases, meshes)]
        matched = [guide.matched(line.rows, matching.decaying[port], band) for guide, band in zip(guides, bands)]
        common = min(len(own.cutoffs) for own in matched)  # one more mode on one side would be a jump
        for side, own in enumerate(matched):
            lines[side][port] = own.line
            loads[side][port] = traces[port] @ own.loads
            if isinstance(own.line, UniformLine):
                lines[side][port] = replace(own.line, cutoffs=own.line.cutoffs[:common], is_tm=own.line.is_tm[:common])
                loads[side][port] = loads[side][port][:, :common]
    if not has_changed:
        return junction, junction
    below_junction, above_junction = (replace(junction, lines=tuple(a), loads=tuple(b)) for a, b in zip(lines, loads))
    return below_junction, above_junction


def _fingerprint(case: Case, mesh: GluedMesh, port: int) -> list[Array]:
    """What a port's modes depend on: its shape wherever it lies, and its materials."""
    faces = list(whole_faces(mesh, case.ports[port].faces))
    points = np.vstack([np.column_stack([own.flat(entry) for entry in own.metric.x]) for own in faces])
    found = [points - points[0] if case.body is None else points[:, 1]]
    for material in (case.problem.beta, case.problem.gamma):
        entries: list[Array] = []
        for own in faces:
            value = own.metric.value(material)
            entries += map(own.flat, chain(*value) if isinstance(value, list) else [value])
        found.append(np.concatenate(entries))
    return found
