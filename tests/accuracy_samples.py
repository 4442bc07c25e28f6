"""Random cases whose answers are known in closed form, for the tests of problem.accuracy."""

from itertools import product

import numpy as np
from scipy import optimize, special


def asking(geometry, accuracy, kind="eigen", form=1, tables=None, **problem):
    problem = {"kind": kind, "form": form, "accuracy": accuracy, **problem}
    return {"geometry": geometry, "problem": problem, **(tables or {})}


def box_eigenvalues(size, form, count):
    """With essential walls, for potentials or for Maxwell's equations."""
    values = []
    for waves in product(range(3 * count + 2 if len(size) < 3 else 12), repeat=len(size)):
        varying = int(np.count_nonzero(waves))
        copies = (varying == len(size)) if form == 0 else {len(size): len(size) - 1, len(size) - 1: 1}.get(varying, 0)
        values += [np.pi**2 * np.sum(np.square(np.divide(waves, size)))] * copies
    return np.sort(values)[:count]


def sector_eigenvalues(inner, angle, form, count):
    """Of a flat sector with the outer radius 1."""
    j, y = (special.jv, special.yv) if form == 0 else (special.jvp, special.yvp)
    values, grid = [], np.linspace(0.05, 60, 600)
    for order in np.pi / angle * np.arange(1 - form, count + 2):

        def miss(x, v=order):
            return j(v, x) * y(v, inner * x) - y(v, x) * j(v, inner * x) if inner else j(v, x)

        tried = grid[grid > 0.8 * order]
        changes = np.flatnonzero(np.diff(np.sign(miss(tried))))[:count]
        values += [optimize.brentq(miss, tried[i], tried[i + 1], xtol=1e-14, rtol=1e-15) ** 2 for i in changes]
    return np.sort(values)[:count]


def random_eigenproblem(seed):
    """A case, and its true eigenvalues."""
    random = np.random.default_rng(seed)
    form, modes = int(random.integers(2)), int(random.integers(1, 9))
    accuracy, hodge = 10 ** random.uniform(-9, -3), "l2" if random.random() < 0.25 else "mass"
    family = ("box", "ring", "wavy", "tip", "solid")[seed % 5]
    if family in ("box", "solid"):
        size = random.uniform(0.5, 2, 2 + (family == "solid")).round(2).tolist()
        geometry, values = {"shape": "box", "size": size}, box_eigenvalues(size, form, modes)
    elif family == "wavy":
        geometry = {"shape": "wavy_box", "dimension": 2, "amplitude": round(random.uniform(0.02, 0.25), 3)}
        values = box_eigenvalues([1, 1], form, modes)
    else:
        inner, angle = round(random.uniform(0.1, 0.7), 2) * (family == "ring"), round(random.uniform(0.6, 6), 2)
        geometry = {"shape": "sector", "radii": [inner, 1], "angle": angle}
        values = sector_eigenvalues(inner, angle, form, modes)
    if family == "tip":
        accuracy, hodge = max(accuracy, 1e-6), "mass"
    return asking(geometry, accuracy, form=form, modes=modes, hodge=hodge), values


def random_source_problem(seed):
    """A case on the unit square, its solution, and that solution's norm in H(d). The source is given, not derived."""
    random = np.random.default_rng(seed)
    a, b = (int(waves) for waves in random.integers(1, 4, 2))
    geometry = {"shape": "wavy_box", "dimension": 2, "amplitude": round(random.uniform(0, 0.2), 3) * (seed % 3 > 0)}
    accuracy, hodge = 10 ** random.uniform(-9, -3), "l2" if random.random() < 0.25 else "mass"
    form, eigenvalue = seed % 2, np.pi**2 * (a * a + b * b)
    exact = [f"sin({a}*pi*x)*sin({b}*pi*y)"]
    if form:
        exact = [f"{b}*cos({a}*pi*x)*sin({b}*pi*y)", f"-{a}*sin({a}*pi*x)*cos({b}*pi*y)"]
    source = [f"{eigenvalue + 1!r}*({part})" for part in exact]
    norm = np.sqrt((1 + eigenvalue) / 4 * (a * a + b * b) ** form)
    return asking(geometry, accuracy, "source", form, beta=1, source=source, exact=exact, hodge=hodge), norm
