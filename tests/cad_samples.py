"""Writes CAD files into a folder. It runs as a script, since Gmsh changes the signals and the locale of its process."""

import math
import sys

import gmsh

occ = gmsh.model.occ
TILT = (2 / 3, -1 / 3, 2 / 3)


def volumes(*tags):
    return [(3, tag) for tag in tags]


def tilted_pillbox():
    occ.addCylinder(5, -7, 100, *(30 * part for part in TILT), 40)


def coated_ball():
    occ.cut(volumes(occ.addSphere(0, 0, 0, 10)), volumes(occ.addSphere(0, 0, 0, 4)), tag=5, removeTool=False)


def two_boxes():
    occ.addBox(0, 0, 0, 10, 8, 6)
    occ.addBox(10, 2, 0, 4, 3, 6)


def boxes_apart():
    occ.addBox(0, 0, 0, 10, 8, 6)
    occ.addBox(10.001, 2, 0, 4, 3, 6)


def puck_in_air():
    """As some programs export it: the puck is not taken out of the air."""
    occ.addCylinder(5, 4, 0, 0, 0, 2, 2)
    occ.addBox(0, 0, 0, 10, 8, 6)


def metal_shell():
    """Round a pillbox with two open pipes."""
    block = volumes(occ.addBox(-12, -12, -5, 24, 24, 18))
    occ.cut(block, volumes(occ.addCylinder(0, 0, 0, 0, 0, 8, 10), occ.addCylinder(0, 0, -5, 0, 0, 18, 2)))


def profile():
    """A parabola r = 4 + z - z^2 / 10 as a spline, and a quarter of an ellipse about r = 1, turned about y."""
    corners = [occ.addPoint(r, z, 0) for r, z in [(0, 0), (4, 0), (9, 5), (4, 10), (1, 12), (0, 12), (1, 10)]]
    parabola = occ.addBSpline(corners[1:4], degree=2)
    ellipse = occ.addEllipseArc(corners[3], corners[6], corners[3], corners[4])
    lines = [occ.addLine(corners[start], corners[end]) for start, end in [(4, 5), (5, 0), (0, 1)]]
    loop = occ.addCurveLoop([parabola, ellipse, *lines])
    occ.revolve([(2, occ.addPlaneSurface([loop]))], 0, 0, 0, 0, 1, 0, 2 * math.pi)


def split_floor():
    """A box whose floor is two faces: a disk, and the rest."""
    occ.fragment(volumes(occ.addBox(0, 0, 0, 10, 8, 6)), [(2, occ.addDisk(5, 4, 0, 2, 2))])


def side_hole():
    occ.cut(volumes(occ.addCylinder(0, 0, 0, 0, 0, 12, 10)), volumes(occ.addBox(4, -2, 4, 10, 4, 4)))
    occ.addSphere(30, 0, 0, 3)


def open_box():
    occ.addBox(0, 0, 0, 10, 8, 6)
    occ.remove(volumes(1))
    occ.remove([(2, 6)])


SAMPLES = {
    tilted_pillbox: ["step", "brep", "iges"],
    coated_ball: ["step"],
    two_boxes: ["step"],
    boxes_apart: ["step"],
    puck_in_air: ["step"],
    metal_shell: ["step"],
    profile: ["step"],
    split_floor: ["step"],
    side_hole: ["step"],
    open_box: ["step"],
}

if __name__ == "__main__":
    gmsh.initialize()
    for draw, suffixes in SAMPLES.items():
        gmsh.clear()
        draw()
        occ.synchronize()
        for suffix in suffixes:
            if suffix != "iges" or not gmsh.__version__.startswith("4.8"):  # which cannot write it
                gmsh.write(f"{sys.argv[1]}/{draw.__name__}.{suffix}")
