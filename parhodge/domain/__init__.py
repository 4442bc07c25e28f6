"""The domain: its patches, how they are glued, its walls and its materials. No MPI."""

from parhodge.domain.faces import Collapse, Face, Interface
from parhodge.domain.gluing import Gluing, glue
from parhodge.domain.material import Material
from parhodge.domain.model import Domain, Kink
from parhodge.domain.parallel import ParallelAxes, parallel_axes, shared_knots
from parhodge.domain.patches import Patches, Places

__all__ = [
    "Collapse",
    "Domain",
    "Face",
    "Gluing",
    "Interface",
    "Kink",
    "Material",
    "ParallelAxes",
    "Patches",
    "Places",
    "glue",
    "parallel_axes",
    "shared_knots",
]
