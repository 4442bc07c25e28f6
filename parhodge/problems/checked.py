"""A case that has passed the checks before a run. No MPI here."""

from typing import NamedTuple

from parhodge.base.diagnostics import Diagnostic, texts
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.results.postprocess.places import Located


class CheckedCase(NamedTuple):
    """A case with its spline spaces, and what the checks found."""

    case: Case
    mesh: GluedMesh
    unknowns: int
    probes: list[Located]
    """The points, then each line."""
    diagnostics: list[Diagnostic]

    @property
    def warnings(self) -> list[str]:
        """The diagnostics in words."""
        return texts(self.diagnostics)
