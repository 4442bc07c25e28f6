"""Steps of outlines, and the sizes of what they give."""

import numpy as np

from parhodge.geometry.cutters.outline import Loop, Step, arc_steps
from parhodge.workflows.loading import load_case

NODES, WEIGHTS = np.polynomial.legendre.leggauss(14)


def arc(to, centre, **more):
    return {"to": to, "centre": centre, **more}


def ellipse(x, y, a, b=None):
    more = {"axes": [a, b]} if b else {}
    return [arc([x + a * c, y + (b or a) * s], [x, y], **more) for c, s in ((1, 0), (0, 1), (-1, 0), (0, -1))]


def polygon(*points):
    return Loop("polygon", [Step(np.array(point, dtype=float)) for point in points])


def box(x, y, a, b):
    return polygon((x, y), (x + a, y), (x + a, y + b), (x, y + b))


def disk(x, y, radius):
    return Loop("disk", arc_steps((x, y), (radius, radius)))


def nose_cone(gap=20, tip=5, root=10, top=35, half=60, radius=110, cone=30):
    """The section of a cavity with two nose cones, from the radii of its arcs and half its gap and its length."""
    along = np.array([np.cos(np.radians(cone)), np.sin(np.radians(cone))])
    across = np.array([-along[1], along[0]])
    nose = np.array([gap + tip, 15 + tip])
    start = nose + tip * across
    end = start + along * (half - root - root * across[0] - start[0]) / along[0]
    fillet = end + root * across
    points = np.array(
        [[150, 0], [150, 15], [nose[0], 15], start, end, [half, fillet[1]], [half, radius - top], [half - top, radius]]
    )
    centres = {3: nose, 5: fillet, 7: np.array([half - top, radius - top])}
    mirrored = {place - 1: centre * [-1, 1] for place, centre in centres.items()}
    right = [Step(point, centres.get(place)) for place, point in enumerate(points)]
    left = [Step(point * [-1, 1], mirrored.get(place)) for place, point in enumerate(points)]
    return Loop("nose", right + left[::-1])


def drawn(tables=None, **geometry):
    problem = {"kind": "eigen", "form": 0}
    return load_case({"geometry": geometry, "problem": problem, "mesh": {"elements": 3}} | (tables or {}))


def measures(case):
    """Of each patch. Every det J must have one sign."""
    patches, n = case.domain.patches, case.domain.dimension
    jacobian = patches.on_grid(np.arange(len(patches)), [(NODES + 1) / 2] * n).jacobian
    shape = (len(patches), *[len(NODES)] * n)
    det = np.linalg.det(np.stack([np.stack([np.broadcast_to(e, shape) for e in row], -1) for row in jacobian], -1))
    assert np.all(det > 0) or np.all(det < 0)
    for _ in range(n):
        det = det @ WEIGHTS / 2
    return np.abs(det)


def beta_by_patch(case):
    return np.array([case.problem.beta.on(patch).key != "problem.beta" for patch in range(len(case.domain.patches))])


def patch_areas(patches):
    """Of some planar NURBS patches, span by span. Every det J must be positive."""
    areas = []
    for patch in patches:
        ends = [np.concatenate([[0], patch.knots(axis)[0], [1]]) for axis in range(2)]
        grid = [(own[:-1, None] + np.outer(np.diff(own), NODES + 1) / 2).ravel() for own in ends]
        u, v = (np.outer(np.diff(own), WEIGHTS / 2).ravel() for own in ends)
        (a, b), (c, d) = patch.on_grid(grid).jacobian
        det = np.broadcast_to(a * d - b * c, (len(u), len(v)))
        assert np.all(det > 0)
        areas.append(u @ det @ v)
    return np.array(areas)
