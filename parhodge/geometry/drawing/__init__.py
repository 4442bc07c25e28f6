"""From an outline with holes and regions to patches, with the arcs kept exact."""

from parhodge.geometry.drawing.cutting import cut
from parhodge.geometry.drawing.model import MAX_STEPS, Drawing, Loop, Step
from parhodge.geometry.drawing.patches import extruded, planar_patches
from parhodge.geometry.drawing.periodicity import periodic_cell
from parhodge.geometry.drawing.tracing import trace

__all__ = ["MAX_STEPS", "Drawing", "Loop", "Step", "cut", "extruded", "periodic_cell", "planar_patches", "trace"]
