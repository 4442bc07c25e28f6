"""Domains for the tests of gluing."""

import itertools

import numpy as np

from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.workflows.loading import load_case

EIGEN = {"kind": "eigen", "form": 0}


def patch_set(patches, walls=(), listed=()):
    return PatchSet(list(patches), dict(walls), {}, list(listed))


def case_of(geometry, problem=EIGEN, **tables):
    """A list stands for geometry.patches, and a list of strings in it for a map."""
    if isinstance(geometry, list):
        geometry = {"patches": [{"map": entry} if isinstance(entry, list) else entry for entry in geometry]}
    return load_case({"geometry": geometry, "problem": problem, **tables})


def box(origin, size):
    return {"shape": "box", "size": list(size), "origin": list(origin)}


def turned(rng, degrees, knots, points, weights=None):
    """The same patch with its axes in a random order and direction."""
    order, flips = rng.permutation(len(degrees)), rng.random(len(degrees)) < 0.5
    weights = np.ones(points.shape[:-1]) if weights is None else weights
    flipped = tuple(np.flatnonzero(flips))
    vectors = [1 - np.array(knots[a])[::-1] if flip else knots[a] for a, flip in zip(order, flips)]
    points, weights = np.flip(points.transpose(*order, -1), flipped), np.flip(weights.transpose(order), flipped)
    return Nurbs([degrees[a] for a in order], vectors, points, weights)


def blocks(rng, counts, degree=1, spans=1, place=lambda x: x):
    """A jiggled grid of patches in random orientations, with uneven knots. `place` moves the control points."""
    n, step = len(counts), degree + spans - 1
    net = np.stack(np.meshgrid(*(np.arange(count * step + 1) / step for count in counts), indexing="ij"), axis=-1)
    net = place(net + rng.uniform(-0.1, 0.1, net.shape) / step / n)
    weights = rng.uniform(0.95, 1.05, net.shape[:-1])
    inner = [[(np.arange(1, spans) + rng.uniform(-0.2, 0.2, spans - 1)) / spans for _ in range(c)] for c in counts]
    patches = []
    for cell in itertools.product(*map(range, counts)):
        part = tuple(slice(i * step, (i + 1) * step + 1) for i in cell)
        knots = [np.pad(inner[a][i], degree + 1, constant_values=(0, 1)) for a, i in enumerate(cell)]
        patches.append(turned(rng, [degree] * n, knots, net[part], weights[part]))
    return patches


def brick(rng, low, high, place=lambda x: x):
    corners = np.stack(np.meshgrid(*zip(low, high), indexing="ij"), axis=-1).astype(float)
    return turned(rng, [1] * len(low), [[0, 0, 1, 1]] * len(low), place(corners))


def motion(rng, n, stretch=1.0):
    """A stretch along the axes, then a random rotation, scale and shift."""
    rotation, scale, shift = np.linalg.qr(rng.normal(size=(n, n)))[0], 10 ** rng.uniform(-9, 9), rng.normal(size=n)
    return lambda x: scale * ((x * stretch) @ rotation + shift)


def interface_gap(domain, rng):
    """The largest distance between random points that the interfaces identify."""
    worst = 0.0
    for first, second, axes, mirrored, period in domain.interfaces:
        u = rng.random((5, domain.dimension))
        u[:, first.axis] = first.side
        v = np.empty_like(u)
        v[:, axes] = np.where(mirrored, 1 - u, u)
        v[:, second.axis] = second.side
        assert axes[first.axis] == second.axis and not mirrored[first.axis]
        here, there = (domain.patches.dense_at(np.full(5, f.patch), p)[0] for f, p in ((first, u), (second, v)))
        worst = max(worst, np.abs(here + (0 if period is None else domain.periods[period]) - there).max())
    return worst
