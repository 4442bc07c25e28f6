"""Domains of several patches, as formulas, with each patch's axes in a random order and direction."""

import re
from itertools import product

import numpy as np


def reoriented(formulas, random):
    """The same patch, with its parameters u1, u2, ... permuted and mirrored."""
    order, mirrored = random.permutation(len(formulas)), random.random(len(formulas)) < 0.5

    def parameter(match):
        a = int(match[1]) - 1
        return f"(1 - u{order[a] + 1})" if mirrored[a] else f"u{order[a] + 1}"

    return [re.sub(r"u(\d)", parameter, formula) for formula in formulas]


def cut(formulas, parts, random, without=()):
    """The patches of a map that is cut into equal parts along each axis, in a random order."""
    patches = []
    for place in product(*map(range, parts)):
        if place not in without:
            piece = [
                re.sub(r"u(\d)", lambda m, at=place: f"(({at[int(m[1]) - 1]} + {m[0]})/{parts[int(m[1]) - 1]})", text)
                for text in formulas
            ]
            patches.append({"map": reoriented(piece, random)})
    return {"patches": [patches[i] for i in random.permutation(len(patches))]}


def five_patch_disk(seed=0, height=None, core=0.4):
    """The unit disk, or a cylinder over it. The core is the first patch."""
    x = f"((1 - u1)*{core} + u1*cos(pi*(u2 - 0.5)/2))"
    y = f"((1 - u1)*{core}*(2*u2 - 1) + u1*sin(pi*(u2 - 0.5)/2))"
    maps = [[f"{core}*(2*u1 - 1)", f"{core}*(2*u2 - 1)"], [x, y], [f"-{y}", x], [f"-{x}", f"-{y}"], [y, f"-{x}"]]
    random = np.random.default_rng(seed)
    return {"patches": [{"map": reoriented(own + [f"{height}*u3"] * bool(height), random)} for own in maps]}


POLAR_DISK = {"shape": "sector", "radii": [0, 1], "angle": "2*pi"}
BALL = {"shape": "sphere", "radius": 1}
BALL_BY_ANGLES = {"map": ["u*sin(pi*v)*cos(2*pi*w)", "u*sin(pi*v)*sin(2*pi*w)", "u*cos(pi*v)"]}


def disk_eigenvalues(count):
    """Of Maxwell in the unit disk: the squared zeros of the derivatives of Bessel's functions."""
    from scipy.special import jnp_zeros

    return np.sort([root**2 for m in range(count) for root in jnp_zeros(m, count) for _ in range(1 + (m > 0))])[:count]


BALL_EIGENVALUES = np.repeat([2.743707269992269, 3.870238580222165, 4.493409457909064], [3, 5, 3]) ** 2
"""The first zeros of (x j_1)', (x j_2)' and j_1, for the spherical Bessel functions."""
