"""Random bodies of revolution with rounded irises, noses, cones and dielectrics, as engineers draw them."""

import numpy as np

RADIUS = 100.0
"""Of every body, in mm."""
ACCURACIES = (1e-3, 1e-4, 1e-4, 1e-5, 1e-6)
FINEST_WITH_BOTH = 1e-5
"""With a sharp ceramic and an iris, a reference that is a hundred times tighter than 1e-6 takes gigabytes."""


def _between(random, low, high):
    return round(float(random.uniform(low, high)), 1)


def _rounding(random, low, high):
    """A radius, as likely to be small as large."""
    return round(float(np.exp(random.uniform(np.log(low), np.log(high)))), 2)


def _iris(random):
    """A pillbox with one pipe, whose mouth is rounded by a circle or an ellipse."""
    gap = _between(random, 40, 90)
    pipe = _between(random, 12, 40)
    length = gap + _between(random, 20, 60)
    along = _rounding(random, 0.3, 12)
    across = along if random.random() < 0.7 else round(along * random.uniform(0.6, 1.8), 2)
    mouth = {"to": [gap, pipe + across], "centre": [gap + along, pipe + across], "axes": [along, across]}
    outline = [[0, 0], [length, 0], [length, pipe], [gap + along, pipe], mouth, [gap, RADIUS], [0, RADIUS]]
    return {"outline": outline}, length, []


def _nose(random):
    """A re-entrant cell. A tube with a round lip reaches into it from the right."""
    cell = _between(random, 60, 100)
    pipe = _between(random, 8, 25)
    lip = _rounding(random, 1, 8)
    start = cell - _between(random, 8, 30)
    length = cell + _between(random, 10, 40)
    centre = [start, pipe + lip]
    outline = [
        [0, 0],
        [length, 0],
        [length, pipe],
        [start, pipe],
        {"to": [start - lip, pipe + lip], "centre": centre},
        {"to": [start, pipe + 2 * lip], "centre": centre},
        [cell, pipe + 2 * lip],
        [cell, RADIUS],
        [0, RADIUS],
    ]
    return {"outline": outline}, length, []


def _cone(random):
    """A pillbox whose right wall is a cone that meets the axis. It points inwards or outwards, and may be blunt."""
    length = _between(random, 60, 110)
    base = _between(random, 15, 70)
    height = _between(random, 10, 40)
    kind = random.choice(["inwards", "outwards", "blunt"])
    if kind == "outwards":
        tip = [[length + height, 0]]
    elif kind == "inwards":
        tip = [[length - height, 0]]
    else:
        ball = _rounding(random, 1, 8)
        slope = np.arctan2(base, height)
        centre = length - height + ball / np.sin(slope)
        touching = [centre - ball * np.sin(slope), ball * np.cos(slope)]
        tip = [[centre - ball, 0], {"to": touching, "centre": [centre, 0]}]
    if kind == "outwards":
        return {"outline": [[0, 0], *tip, [length, RADIUS], [0, RADIUS]]}, tip[0][0], []
    return {"outline": [[0, 0], *tip, [length, base], [length, RADIUS], [0, RADIUS]]}, tip[0][0], []


def _dielectric(random):
    """A pillbox, perhaps with an iris, that holds a ball, a puck or a ring."""
    geometry, length, _ = _iris(random)
    if random.random() < 0.5:
        geometry = {"outline": [[0, 0], [length, 0], [length, RADIUS], [0, RADIUS]]}
    size = _between(random, 6, 14)
    middle = _between(random, 18, 22)
    left, right = middle - size, middle + size
    kind = random.choice(["ball", "puck", "ring"])
    if kind == "ball":
        arcs = [{"to": point, "centre": [middle, 0]} for point in ([middle, size], [left, 0])]
        region = [[right, 0], *arcs]
    else:
        inner = 0 if kind == "puck" else _between(random, 20, 50)
        outer = inner + _between(random, 10, 35)
        region = [[left, inner], [right, inner], [right, outer], [left, outer]]
    materials = [{"region": "ceramic", "beta": _rounding(random, 2, 40)}]
    return geometry | {"regions": [{"name": "ceramic", "outline": region}]}, length, materials


FAMILIES = (_iris, _nose, _cone, _dielectric)


def _has_sharp_ceramic_and_iris(geometry):
    def has_arc(loop):
        return any(isinstance(step, dict) for step in loop)

    is_sharp = any(not has_arc(region["outline"]) for region in geometry.get("regions", []))
    return is_sharp and has_arc(geometry["outline"])


def random_body(seed):
    """A case that asks for an accuracy."""
    random = np.random.default_rng(seed)
    geometry, length, materials = FAMILIES[seed % len(FAMILIES)](random)
    problem = {
        "kind": "eigen",
        "form": 1,
        "azimuthal": int(random.random() < 0.25),
        "hodge": "l2" if random.random() < 0.25 else "mass",
        "modes": int(random.integers(1, 4)),
        "accuracy": float(random.choice(ACCURACIES)),
    }
    if _has_sharp_ceramic_and_iris(geometry):
        problem["accuracy"] = max(problem["accuracy"], FINEST_WITH_BOTH)
    beam = {"axis": [[0, 0, 0], [0, 0, float(length)]]}
    if FAMILIES[seed % len(FAMILIES)] is not _cone:  # a line beside the axis would run into the cone
        beam["offset"] = 3
    return {
        "geometry": geometry | {"revolve": True, "unit": "mm"},
        "problem": problem,
        "cavity": beam,
        **({"materials": materials} if materials else {}),
    }
