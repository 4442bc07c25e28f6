"""Figures of merit of Maxwell modes, in SI units. Fields are peak amplitudes, and a mode's values are read as V/m."""

from collections.abc import Iterator

import numpy as np

from parhodge.arrays import Array, Entry
from parhodge.exterior import cofactor_matrix, dot
from parhodge.forms.distributed import Forms
from parhodge.forms.metric import apply_coefficient
from parhodge.forms.pointwise import locate_inside
from parhodge.forms.sampling import Chunk, chunks, face_chunks, gauss
from parhodge.parallel.agreement import agree
from parhodge.parallel.runtime import MPI
from parhodge.problems.discretisation import Discretisation
from parhodge.units import EPSILON_0, LIGHT_SPEED, MU_0

WELL_SHAPED = 0.25
"""Peaks are read where det J is at least this share of the product of J's column lengths, or of its best on the wall.
Next to a singular corner of the map, such as the disk's, the error of a field is divided by a vanishing det J."""


def cavity_table(discrete: Discretisation, modes: Forms, eigenvalues: Array) -> list[dict[str, float | None]]:
    """Collective. A row per mode. A figure that does not apply, or belongs to a NaN eigenvalue, is None."""
    cavity, metre, n = discrete.case.cavity, discrete.case.metres_per_unit, discrete.n
    assert metre is not None
    omega = LIGHT_SPEED * np.sqrt(eigenvalues) / metre
    electric, lossy = _volume_integrals(discrete, modes)
    wall_square, peak_e, peak_curl = _wall_fields(discrete, modes)
    to_h = 1 / (omega * MU_0 * metre)  # from gamma curl E in the case's unit of length
    energy = EPSILON_0 / 2 * electric * metre**n
    with np.errstate(divide="ignore", invalid="ignore"):
        geometry_factor = omega * energy / (wall_square * to_h**2 * metre ** (n - 1) / 2)
        columns = {"frequency_hz": omega / (2 * np.pi), "stored_energy_j": energy, "g_ohm": geometry_factor}
        resistance: Entry = cavity.surface_resistance
        if cavity.conductivity is not None:
            resistance = np.sqrt(omega * MU_0 / (2 * cavity.conductivity))
        if resistance is not None:
            columns["q_wall"] = geometry_factor / resistance
        if cavity.loss_tangent is not None:
            columns["q_dielectric"] = electric / lossy
    if cavity.axis is not None:
        voltage = metre * _voltages(discrete, modes, omega * metre / (cavity.velocity * LIGHT_SPEED))
        length = metre * np.linalg.norm(cavity.axis[1] - cavity.axis[0])
        columns |= {
            "voltage_v": voltage,
            "e_acc_v_per_m": voltage / length,
            "r_over_q_ohm": voltage**2 / (omega * energy),
        }
    if cavity.walls:
        columns |= {"e_peak_v_per_m": peak_e, "b_peak_t": MU_0 * to_h * peak_curl}
    return [
        {name: float(values[i]) if np.isfinite(values[i] * omega[i]) else None for name, values in columns.items()}
        for i in range(len(omega))
    ]


def _volume_integrals(discrete: Discretisation, modes: Forms) -> Array:
    """Of E . beta E, and of that times the loss tangent."""
    tangent, sums = discrete.case.cavity.loss_tangent, np.zeros((2, len(modes.local)))
    with agree(discrete.comm):
        for chunk in chunks(discrete, gauss(1)):
            metric, measure = chunk.metric, chunk.full(chunk.weights * chunk.metric.volume)
            beta, losses = metric.value(discrete.case.problem.beta), 0.0 if tangent is None else metric.value(tangent)
            for i, mode in enumerate(modes.local):
                field = chunk.evaluate(1, mode)
                density = measure * dot(field, apply_coefficient(beta, field))
                sums[:, i] += np.sum(density), np.sum(density * losses)
    return discrete.comm.allreduce(sums)


def _wall_chunks(discrete: Discretisation) -> Iterator[tuple[Chunk, list[Entry], Array]]:
    """With the area vector, and how far from singular the map is."""
    for chunk, normal, _ in face_chunks(discrete, discrete.case.cavity.walls, gauss(2)):
        lengths = np.sqrt(np.prod([chunk.full(dot(c, c)) for c in zip(*chunk.metric.jacobian)], axis=0))
        shape = np.divide(chunk.full(chunk.metric.volume), lengths, out=np.zeros(chunk.shape), where=lengths > 0)
        yield chunk, cofactor_matrix(chunk.metric.jacobian, 1)[normal], shape


def _wall_fields(discrete: Discretisation, modes: Forms) -> tuple[Array, Array, Array]:
    """The integral of the tangential |gamma curl E|^2 over the walls, and the largest |E| and |gamma curl E| there."""
    comm, curls = discrete.comm, modes.derivative().local
    squares, peaks = np.zeros(len(curls)), np.zeros((2, len(curls)))
    with agree(comm), np.errstate(divide="ignore", invalid="ignore"):
        for chunk, area, shape in _wall_chunks(discrete):
            gamma, size, regular = (
                chunk.metric.value(discrete.case.problem.gamma),
                np.sqrt(dot(area, area)),
                shape > 1e-10,
            )
            for i, (mode, curl) in enumerate(zip(modes.local, curls)):
                electric, magnetic = chunk.evaluate(1, mode), apply_coefficient(gamma, chunk.evaluate(2, curl))
                tangential = dot(magnetic, magnetic) - (dot(magnetic, area) / size) ** 2 * (discrete.n == 3)
                squares[i] += np.sum(chunk.weights * size * tangential, where=regular)
                found = [
                    np.max(v, where=shape >= WELL_SHAPED, initial=0) for v in (dot(electric, electric), tangential)
                ]
                peaks[:, i] = np.maximum(peaks[:, i], found)
    comm.Allreduce(MPI.IN_PLACE, peaks, op=MPI.MAX)
    return comm.allreduce(squares), *np.sqrt(peaks)


def _voltages(discrete: Discretisation, modes: Forms, wavenumbers: Array) -> Array:
    """|integral of E . dl exp(i k s)| along the axis."""
    assert discrete.case.cavity.axis is not None
    start, end = discrete.case.cavity.axis
    length = float(np.linalg.norm(end - start))
    phase = np.max(np.nan_to_num(wavenumbers)) * length
    mesh, probe = discrete.mesh, np.linspace(start, end, 257)
    crossed = np.unique(locate_inside(discrete.domain.patches, probe, "cavity.axis").patch)
    panels = 4 * int(mesh.spans[crossed].max(axis=1).sum()) + int(min(phase, 10_000))
    nodes, weights = np.polynomial.legendre.leggauss(int(mesh.degrees.max()) + 1)
    shares = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    patch, parameters, _ = locate_inside(
        discrete.domain.patches, start + shares[:, None] * (end - start), "cavity.axis"
    )
    along = modes.at(patch, parameters) @ (end - start)
    return np.abs(along * np.exp(1j * wavenumbers[:, None] * shares * length) @ np.tile(weights / 2 / panels, panels))
