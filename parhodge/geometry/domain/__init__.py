"""The domain: its patches, how they are glued, its walls and its materials. No MPI."""

from parhodge.geometry.domain.axis_classes import parallel_axes, shared_knots
from parhodge.geometry.domain.faces import Collapse, Face, Interface
from parhodge.geometry.domain.gluing import Gluing, glue
from parhodge.geometry.domain.material import Material
from parhodge.geometry.domain.model import Domain, Kink
from parhodge.geometry.domain.parallel import ParallelAxes
from parhodge.geometry.domain.patches import Patches, Places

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
