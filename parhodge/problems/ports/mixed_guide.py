"""A guide with several materials, reduced to a few fields that serve a whole band. No MPI here."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.results.model.port_lines import MixedLine
from parhodge.solvers.waves.cutoffs import CutoffModes
from parhodge.solvers.waves.model import Waves
from parhodge.solvers.waves.section import CrossSection
from parhodge.solvers.waves.subspace import factorised

SNAPSHOTS = (1.0, 0.0, 0.5, 0.2, 0.8, 0.07, 0.93, 0.35, 0.65, 0.02, 0.12, 0.27)
"""The places in a band at which a port with several materials is solved, until its reduced guide gains no more."""
KNOWN_WAVE = 1e-5
"""A wave that reaches out of the reduced guide by less than this share changes S by about the square of it."""
DEPENDENT = 1e-14
"""Of a Gram matrix's eigenvalues, against the largest. Smaller ones are round-off."""
GROUNDING = 1e-8
"""Makes the potentials of a port with no metal unique, and moves those of any other by about this share."""
STEPS_FROM_CUTOFF = 24
"""In so many steps a wave is followed from its cut-off to the middle of the band."""


def mixed_line(
    section: CrossSection, modes: CutoffModes, rows: int, band: tuple[float, float], waves_at: Callable[[float], Waves]
) -> tuple[MixedLine, Array]:
    """A guide with several materials on the span of its modes at cut-off and of its first waves within the band.

    The span holds the gradients of its potentials, and apart from them only fields without divergence. So it has no
    false waves.
    """
    gradient = section.gradient
    mass = section.magnetic_mass
    divergence = gradient.T @ section.electric_mass
    potential_of = factorised(divergence @ gradient + GROUNDING / section.radius**2 * section.axial_mass)
    potentials = _extended(modes.potentials[:, :0], modes.potentials, section.axial_mass)
    fields = _extended(modes.fields[:, :0], modes.fields, mass)
    known = 0
    for place in SNAPSHOTS[: 1 if band[0] == band[1] else None]:
        waves = waves_at(band[0] + place * (band[1] - band[0]))
        new_fields, new_potentials = (np.hstack([part.real, part.imag]) for part in (waves.fields, waves.axial))
        sizes = fields.shape[1], potentials.shape[1]
        new_potentials = np.hstack([new_potentials, potential_of(divergence @ new_fields)])
        is_felt = section.norms(gradient @ new_potentials) > KNOWN_WAVE
        potentials = _extended(potentials, new_potentials[:, is_felt], section.axial_mass, KNOWN_WAVE)
        fields = _extended(_extended(fields, gradient @ potentials, mass), new_fields, mass, KNOWN_WAVE)
        known = known + 1 if sizes == (fields.shape[1], potentials.shape[1]) else 0
        if known == 2:
            break
    gradients = fields.T @ (mass @ (gradient @ potentials))
    references = fields.T @ (mass @ modes.fields[:, :rows])
    line = MixedLine(
        fields.T @ (section.electric_mass @ fields), section.curl_energies(fields), gradients @ gradients.T, references
    )
    return replace(line, references=_followed(line, modes.cutoffs, sum(band) / 2)), fields


def _followed(line: MixedLine, cutoffs: Array, k: float) -> Array:
    """The line's references, which are the waves at their cut-offs, carried to another wave number."""
    references = line.references.copy()
    for row in range(line.rows):
        for step in np.linspace(cutoffs[row], k, STEPS_FROM_CUTOFF + 1)[1:]:
            wave = line.fields_like(references[:, [row]], step)[:, 0]
            references[:, row] = wave / np.linalg.norm(wave)
    return references


def _extended(basis: Array, columns: Array, mass: sparse.spmatrix, least: float = DEPENDENT**0.5) -> Array:
    """An orthonormal basis with the directions in which some columns reach out of it, by more than a share."""
    lengths = np.sqrt(np.sum(columns * (mass @ columns), axis=0))
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    for threshold in (least**2, 0.5):  # the second pass removes the round-off of the first
        columns = columns - basis @ (basis.T @ (mass @ columns))
        squares, directions = np.linalg.eigh(columns.T @ (mass @ columns))
        kept = squares > threshold
        columns = columns @ (directions[:, kept] / np.sqrt(squares[kept]))
    return np.hstack([basis, columns])
