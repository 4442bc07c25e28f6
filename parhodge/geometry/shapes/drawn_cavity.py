"""The section of an elliptical cavity as an outline, for a wall that overhangs too far for one patch."""

from parhodge.geometry.cutters.outline import planar_patches, trace
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps.section import DISK_FACES, Section
from parhodge.geometry.shapes.cavity_outline import cavity_loop
from parhodge.geometry.shapes.half_cell import HalfCell

_KEY = "geometry.iris_axes"


def drawn_section(halves: list[HalfCell], cutter: Cutter) -> Section:
    """Draw a row of half cells with its pipes, and cut it. Its walls have the names that a swept disk's have."""
    loop = cavity_loop(halves, _KEY)
    length = float(loop.steps[-2].to[0])
    drawing = trace([loop], revolved=True)._replace(periods=((length, 0.0),))
    patch_set = planar_patches(drawing, cutter.cut(drawing), revolved=True)
    ends = {name: patch_set.walls[name] for name in ("wmin", "wmax")}
    side = patch_set.walls["outline"].difference(*ends.values())
    walls = ends | dict.fromkeys(("side", *DISK_FACES), side)
    return Section(patch_set._replace(walls=walls), angle_axis=1, partial=frozenset(DISK_FACES))
