"""From an outline with holes and regions, or from a plan of loops that may cross, to patches with exact curves."""

from parhodge.geometry.cutters.outline.curved_steps import arc_steps, mapped_loop, spline_steps
from parhodge.geometry.cutters.outline.cutting import cut
from parhodge.geometry.cutters.outline.model import MAX_STEPS, Drawing, Loop, Step
from parhodge.geometry.cutters.outline.patches import PlanCut, extruded, plan_cut, planar_patches
from parhodge.geometry.cutters.outline.periodicity import periodic_cell
from parhodge.geometry.cutters.outline.tracing import plan, trace
from parhodge.geometry.cutters.outline.wrapping import trace_cell

__all__ = [
    "MAX_STEPS",
    "Drawing",
    "Loop",
    "PlanCut",
    "Step",
    "arc_steps",
    "cut",
    "extruded",
    "mapped_loop",
    "periodic_cell",
    "plan",
    "plan_cut",
    "planar_patches",
    "spline_steps",
    "trace",
    "trace_cell",
]
