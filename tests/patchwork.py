"""Small domains of several patches on which splines hold polynomials exactly, for the tests of files and pictures."""

from itertools import product

import numpy as np


def l_patches(thick=False):
    """(0, 3) x (0, 2) without its upper right corner (1, 3) x (1, 2), or that times (0, 1).

    The patches are a box, a left-handed one with its axes swapped, and one that is turned by half a turn.
    """
    maps = [["1 + 2*v", "u"], ["1 - u", "2 - v"]]
    return {"patches": [{"shape": "box", "size": [1] * (2 + thick)}, *({"map": m + ["w"] * thick} for m in maps)]}


def l_points(thick=False):
    """In each patch, on the interfaces and at a corner."""
    points = np.array([[0.3, 0.6], [2.2, 0.1], [0.7, 1.6], [1, 0.5], [0.4, 1], [3, 1]])
    return np.column_stack([points, np.linspace(0, 1, 6)]) if thick else points


def blocks(*counts):
    """Unit boxes in a regular array."""
    corners = product(*map(range, counts))
    return {"patches": [{"shape": "box", "size": [1] * len(counts), "origin": list(corner)} for corner in corners]}


def polynomial(geometry, exact, form=0, size=0.5, degree=2, **tables):
    problem = {"kind": "source", "form": form, "beta": 1, "exact": exact}
    case = {"geometry": geometry, "mesh": {"degree": degree, "size": size}, "problem": problem}
    return case | {"solver": {"tolerance": 1e-12}} | tables


def write_squares(path, count):
    """A GeoPDEs file of unit squares in a row, each with a knot in its middle."""
    lines = ["# nurbs mesh v.2.1", f"2 2 {count} 0 0"]
    for i in range(count):
        x = " ".join(map(str, [i, i + 0.5, i + 1] * 2))
        lines += [f"PATCH {i + 1}", "1 1", "3 2", "0 0 0.5 1 1", "0 0 1 1", x, "0 0 0 1 1 1", "1 1 1 1 1 1"]
    path.write_text("\n".join(lines) + "\n")
    return {"file": str(path)}
