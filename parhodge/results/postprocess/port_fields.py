"""The fields of a body that is fed at its ports, from the basis of its small model. Nothing here communicates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parhodge.discrete.forms.distributed import Forms
from parhodge.results.evaluation import BASIS, IMAGINARY_MODES, MODES
from parhodge.results.model import ScatteringResult


def fed_forms(result: ScatteringResult, forms: dict[str, Forms], rows: Sequence[int], hertz: float) -> dict[str, Forms]:
    """As complex modes, E in V/m when 1 W comes in by each of some rows of S."""
    assert result.model is not None
    weights = np.array([result.model.coefficients(hertz, row) for row in rows])
    return {
        name.replace(BASIS, part_name): basis._replace(local=part @ basis.local)
        for part_name, part in ((MODES, weights.real), (IMAGINARY_MODES, weights.imag))
        for name, basis in forms.items()
        if name.startswith(BASIS)
    }


def with_port_fields(result: ScatteringResult, basis: dict[str, Forms]) -> tuple[ScatteringResult, dict[str, Forms]]:
    """The result and the forms of a run, with a complex mode for each row of S at the middle frequency.

    Probes, ParaView and `evaluate` read those as they read any modes.
    """
    assert result.model is not None
    rows = range(len(result.ports))
    if result.section is not None:
        sizes = [part.junction.size for part in result.model.parts]
        starts = np.cumsum([0, *sizes])
        firsts = [next(start for start, part in zip(starts, result.model.parts) if row in part.places) for row in rows]
        result = replace(result, row_section=result.section.select(firsts))
    return result, fed_forms(result, basis, rows, result.middle_hz) | basis
