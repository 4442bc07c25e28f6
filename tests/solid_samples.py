"""Random lists of solids, with what fills each point and the volume of each region, found without the package."""

import os

import numpy as np
from scipy.spatial.transform import Rotation

SEEDS = int(os.environ.get("PARHODGE_SOLID_SEEDS", "6"))
"""How many bodies of each kind a test tries."""
NAMES = ("", "", "a", "b")
RAYS = 1500
"""Between two neighbouring corners. The volume then has about six digits."""


def box(size, origin=(0, 0, 0), **keys):
    return {"shape": "box", "size": list(size), "origin": list(origin), **keys}


def cylinder(radius, height, origin=(0, 0, 0), **keys):
    return {"shape": "cylinder", "radius": radius, "height": height, "origin": list(origin), **keys}


def sphere(radius, origin=(0, 0, 0), **keys):
    return {"shape": "sphere", "radius": radius, "origin": list(origin), **keys}


def cone(radii, height, origin=(0, 0, 0), **keys):
    return {"shape": "cone", "radii": list(radii), "height": height, "origin": list(origin), **keys}


def eigen_case(solids, tables=(), **problem):
    problem = {"kind": "eigen", "form": 1, "modes": 2} | problem
    return {"geometry": {"unit": "mm", "solids": solids}, "problem": problem, **dict(tables)}


def turn_to(axis):
    """The matrix of the smallest rotation from z to an axis."""
    unit = np.array(axis) / np.linalg.norm(axis)
    about = np.cross([0, 0, 1], unit)
    about = about / np.linalg.norm(about) if about.any() else np.array([1, 0, 0])
    return Rotation.from_rotvec(about * np.arccos(unit[2])).as_matrix()


def placed(solids, axis, origin):
    """Solids that stand along z, turned together to an axis and then moved."""
    return [s | {"axis": list(axis), "origin": (turn_to(axis) @ s["origin"] + origin).tolist()} for s in solids]


def holds(solid, points):
    x, y, z = np.moveaxis((points - solid["origin"]) @ turn_to(solid.get("axis", [0, 0, 1])), -1, 0)
    if solid.get("shape") == "sphere":
        return x**2 + y**2 + z**2 < solid["radius"] ** 2
    if solid.get("shape") == "box":
        return np.all([(c > 0) & (c < side) for c, side in zip((x, y, z), solid["size"])], axis=0)
    between = (z > 0) & (z < solid["height"])
    if "outline" in solid:  # a convex one, anticlockwise
        corners = np.array(solid["outline"])
        sides = zip(corners, np.roll(corners, -1, axis=0) - corners)
        return between & np.all([(y - a[1]) * d[0] > (x - a[0]) * d[1] for a, d in sides], axis=0)
    return between & (np.hypot(x, y) < _radius(solid, z))


def _radius(solid, z):
    if solid["shape"] == "sphere":
        return np.sqrt(np.clip(solid["radius"] ** 2 - z**2, 0, None))
    bottom, top = solid.get("radii") or [solid["radius"]] * 2
    return np.clip(bottom + (top - bottom) * z / solid["height"], 0, None)


def fillers(solids, points):
    """At each point the name of the last solid that holds it, or "metal"."""
    found = np.full(points.shape[:-1], "metal")
    for solid in solids:
        found[holds(solid, points)] = "metal" if solid.get("metal") else solid.get("name", "")
    return found


def _volumes(solids, points, weights):
    found = fillers(solids, points)
    return {name: weights[found == name].sum() for name in set(NAMES)}


def _role(random, first):
    keys = {"metal": bool(not first and random.random() < 0.5)}
    if name := NAMES[random.integers(len(NAMES))]:
        keys["name"] = name
    return keys


def _rule(corners):
    """Points and weights between some corners, which crowd towards them as a circle's chords need."""
    ends = np.unique(np.round(corners, 12))
    edges = ends[:-1, None] + np.diff(ends)[:, None] * (1 - np.cos(np.linspace(0, np.pi, RAYS + 1))) / 2
    return ((edges[:, 1:] + edges[:, :-1]) / 2).ravel(), np.diff(edges).ravel()


def random_boxes(random):
    """On a lattice of tenths, so that many faces coincide but for round-off."""
    solids = [box(0.1 * random.integers(6, 12, 3), **_role(random, True))]
    for _ in range(random.integers(1, 7)):
        solids.append(box(0.1 * random.integers(1, 8, 3), 0.1 * random.integers(-2, 9, 3), **_role(random, False)))
    middles = np.stack(np.meshgrid(*[0.1 * np.arange(-2, 16) + 0.05] * 3), axis=-1)
    return solids, _volumes(solids, middles, np.full(middles.shape[:-1], 1e-3))


def random_round_body(random):
    solids = [cylinder(5, 8, **_role(random, True))]
    for _ in range(random.integers(1, 4)):
        radius, other, height = 0.5 * random.integers([1, 0, 2], 12)
        place = (0, 0, 0.5 * random.integers(-4, 17))
        shapes = [cylinder(radius, height, place), sphere(radius, place), cone((radius, other), height, place)]
        solids.append(shapes[random.integers(3)] | _role(random, False))
    reach = [(-s["radius"], s["radius"]) if s["shape"] == "sphere" else (0, s["height"]) for s in solids]
    z, weights = _rule([s["origin"][2] + end for s, ends in zip(solids, reach) for end in ends])
    radii = np.sort([0 * z, *(_radius(solid, z - solid["origin"][2]) for solid in solids)], axis=0)
    points = np.stack(np.broadcast_arrays((radii[1:] + radii[:-1]) / 2, 0, z), axis=-1)
    return solids, _volumes(solids, points, np.pi * np.diff(radii**2, axis=0) * weights)


def random_prisms(random):
    solids = [box((10, 8, 6), **_role(random, True))]
    for _ in range(random.integers(1, 4)):
        place = np.append(0.5 * random.integers(0, 18, 2), random.integers(-1, 6)).tolist()
        a, b, height = (0.5 * random.integers(2, 8, 3)).tolist()
        wedge = {"outline": [[0, 0], [2 * a, 0.5], [1, 2 * b]], "height": height, "origin": place}
        shapes = [cylinder(a, height, place), cylinder(b, 6, (*place[:2], 0)), box((a, b, height), place), wedge]
        solids.append(shapes[random.integers(4)] | _role(random, False))
    y, weights = _rule([s["origin"][1] + level for s in solids for level in _plan_levels(s)])
    x = np.sort([s["origin"][0] + own for s in solids for own in _crossings(s, y - s["origin"][1])], axis=0)
    z = np.unique([s["origin"][2] + end for s in solids for end in (0, s.get("height") or s["size"][2])])
    middles = np.broadcast_arrays((x[1:] + x[:-1]) / 2, y, (z[1:] + z[:-1])[:, None, None] / 2)
    return solids, _volumes(
        solids, np.stack(middles, axis=-1), np.diff(z)[:, None, None] * np.diff(x, axis=0) * weights
    )


def _plan_levels(solid):
    if "outline" in solid:
        return [y for _, y in solid["outline"]]
    return (0, solid["size"][1]) if "size" in solid else (-solid["radius"], solid["radius"])


def _crossings(solid, y):
    """Values of x that include all at which level lines cross a prism's plan."""
    if "outline" in solid:
        corners = solid["outline"]
        return [a + (y - b) * (c - a) / (d - b) for (a, b), (c, d) in zip(corners, corners[1:] + corners[:1])]
    if "size" in solid:
        return [0 * y, 0 * y + solid["size"][0]]
    half = np.sqrt(np.clip(solid["radius"] ** 2 - y**2, 0, None))
    return [-half, half]


def patch_volumes(patches):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    volumes = []
    for patch in patches:
        ends = [np.concatenate([[0], patch.knots(axis)[0], [1]]) for axis in range(3)]
        grid = [(own[:-1, None] + np.diff(own)[:, None] * (nodes + 1) / 2).ravel() for own in ends]
        shape = tuple(map(len, grid))
        rows = [[np.broadcast_to(entry, shape) for entry in row] for row in patch.on_grid(grid).jacobian]
        volume = np.abs(np.linalg.det(np.moveaxis(np.array(rows), (0, 1), (-2, -1))))
        volumes.append(np.einsum("ijk,i,j,k", volume, *(np.outer(np.diff(own), weights / 2).ravel() for own in ends)))
    return np.array(volumes)
