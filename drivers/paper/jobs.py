"""The paper's problems, and one computation on one of them."""

import math
from functools import cache
from typing import Any, NamedTuple

from drivers.spectra import box_eigenvalues, sector_eigenvalues
from parhodge.base.arrays import Array

METHODS = ("mass", "l2", "local", "galerkin")
RING_ANGLE = math.pi / 4


class Poisson(NamedTuple):
    """u = sin(pi x) sin(pi y) on the wavy square, with gamma = 1 + bump exp(rate r^2) about its centre."""

    amplitude: float
    bump: float = 0
    rate: float = 0


class Ring(NamedTuple):
    inner: float
    outer: float
    modes: int


class Cube(NamedTuple):
    amplitude: float
    modes: int


class Job(NamedTuple):
    problem: Poisson | Ring | Cube
    method: str
    degree: int
    regularity: int
    spans: int
    matrix: bool = False
    """Whether to measure the system matrix, and not the solution."""

    def case(self) -> dict[str, Any]:
        mesh = {"degree": self.degree, "regularity": self.regularity, "elements": self.spans}
        problem: dict[str, Any] = {"hodge": self.method}
        geometry: dict[str, Any]
        solver: dict[str, Any] = {}
        match self.problem:
            case Poisson(amplitude, bump, rate):
                geometry = _wavy_box(2, amplitude)
                gamma = f"1 + {bump}*exp({rate}*((x - 0.5)**2 + (y - 0.5)**2))" if bump else 1
                problem |= {"kind": "source", "form": 0, "gamma": gamma, "exact": "sin(pi*x)*sin(pi*y)"}
            case Ring(inner, outer, modes):
                geometry = {"shape": "sector", "radii": [inner, outer], "angle": RING_ANGLE}
                problem |= {"kind": "eigen", "form": 1, "modes": modes}
            case Cube(amplitude, modes):
                geometry = _wavy_box(3, amplitude)
                problem |= {"kind": "eigen", "form": 1, "modes": modes}
                solver = {"tolerance": 1e-6 if amplitude else 1e-7}  # far below what the errors of these meshes need
                if self.method == "local" and self.spans > 8:  # a factorisation would take minutes
                    solver["preconditioner"] = "fast"
        return {"geometry": geometry, "mesh": mesh, "problem": problem, "solver": solver}

    def effort(self) -> float:
        """Only to start long jobs first."""
        if isinstance(self.problem, Cube):
            factored = self.method == "local" and self.problem.amplitude > 0
            return (self.spans + self.degree) ** 3 * self.degree * (20 if factored else 1)
        return self.spans**2 * (5 if self.matrix else 1)


def _wavy_box(dimension: int, amplitude: float) -> dict[str, Any]:
    if not amplitude:
        return {"shape": "box", "size": [1] * dimension}
    return {"shape": "wavy_box", "dimension": dimension, "amplitude": amplitude}


@cache
def _ring_eigenvalues(inner: float, outer: float, modes: int) -> Array:
    return sector_eigenvalues([inner, outer], RING_ANGLE, modes)


def exact_eigenvalues(problem: Ring | Cube) -> Array:
    return _ring_eigenvalues(*problem) if isinstance(problem, Ring) else box_eigenvalues([1, 1, 1], problem.modes)
