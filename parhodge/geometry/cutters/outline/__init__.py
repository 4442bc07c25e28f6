"""From an outline with holes and regions to patches, with the arcs kept exact."""

from parhodge.geometry.cutters.outline.cutting import cut
from parhodge.geometry.cutters.outline.model import MAX_STEPS, Drawing, Loop, Step
from parhodge.geometry.cutters.outline.patches import extruded, planar_patches
from parhodge.geometry.cutters.outline.periodicity import periodic_cell
from parhodge.geometry.cutters.outline.tracing import trace

__all__ = ["MAX_STEPS", "Drawing", "Loop", "Step", "cut", "extruded", "periodic_cell", "planar_patches", "trace"]
