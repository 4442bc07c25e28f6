"""Draw the packaged example's part with Gmsh, and write it as a STEP file in millimetres.

    python drivers/step_file.py parhodge/examples/gun.step

It is a cavity along x with a nose and a beam pipe, and a ceramic ring round the nose as a second body.
"""

import sys

import gmsh

RADIUS = 40.0
LENGTH = 36.0
FILLET = 6.0
NOSE_RADIUS = 8.0
NOSE_LENGTH = 20.0
PIPE_RADIUS = 5.0
PIPE_LENGTH = 20.0
RING_RADIUS = 14.0
RING_LENGTH = 6.0


def rounded_cylinder(radius: float, length: float, fillet: float) -> list[tuple[int, int]]:
    """A cylinder up the x axis, whose edge at the far end is rounded."""
    occ = gmsh.model.occ
    volume = occ.addCylinder(0, 0, 0, length, 0, 0, radius)
    occ.synchronize()
    reach = 2 * radius
    edges = gmsh.model.getEntitiesInBoundingBox(length - 1, -reach, -reach, length + 1, reach, reach, 1)
    return list(occ.fillet([volume], [tag for _, tag in edges], [fillet]))


def main(path: str) -> None:
    """Write the part: body 1 is the vacuum, and body 2 the ceramic."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    cavity = rounded_cylinder(RADIUS, LENGTH, FILLET)
    nose = rounded_cylinder(NOSE_RADIUS, NOSE_LENGTH, FILLET / 2)
    pipe = [(3, occ.addCylinder(LENGTH, 0, 0, PIPE_LENGTH, 0, 0, PIPE_RADIUS))]
    ring = [(3, occ.addCylinder(0, 0, 0, RING_LENGTH, 0, 0, RING_RADIUS))]
    vacuum = occ.cut(occ.fuse(cavity, pipe)[0], nose + ring, tag=101, removeTool=False)[0]
    occ.cut(ring, nose, tag=vacuum[0][1] + 1)
    occ.synchronize()
    gmsh.write(path)
    gmsh.finalize()


if __name__ == "__main__":
    main(sys.argv[1])
