"""Maps given in closed form."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Entry, Grid, along
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.base import Geometry, MapValues, diagonal

_FULL_TURN = 2 * np.pi * (1 + 1e-12)
"""The largest angle of a sector, with room for the round-off of a formula such as "360 deg"."""


class AnalyticMap(Geometry):
    """A map in closed form. One broadcasting formula serves grids and scattered points."""

    @abstractmethod
    def _evaluate(self, u: list[Array]) -> MapValues:
        """The map at one array for each parameter. The arrays broadcast against each other."""

    def on_grid(self, grid: Grid) -> MapValues:
        """The formula on a tensor grid, with each parameter along its own axis."""
        return self._evaluate([along(np.asarray(u, dtype=float), a, self.dimension) for a, u in enumerate(grid)])

    def at(self, parameters: Array) -> MapValues:
        """The formula at scattered parameters, of shape (points, n)."""
        return self._evaluate(list(np.array(np.transpose(parameters), dtype=float, order="C")))


class Box(AnalyticMap):
    """A box of any dimension with one corner at the origin."""

    def __init__(self, size: Sequence[float]) -> None:
        sides = arguments.entries(size, "size", 1, arguments.MAX_DIMENSION)
        self.size = tuple(arguments.length(side, "size") for side in sides)
        self.dimension = len(self.size)

    def _evaluate(self, u: list[Array]) -> MapValues:
        return MapValues([side * values for side, values in zip(self.size, u)], diagonal(self.size))

    def record(self) -> dict[str, Any]:
        """The record of type "box"."""
        return {"type": "box", "size": np.array(self.size)}


class WavyBox(AnalyticMap):
    """The unit cube under x_i = u_i + (amplitude / 2) prod_j sin(2 pi (u_j - 1/2))."""

    def __init__(self, dimension: int, amplitude: float) -> None:
        self.dimension = arguments.count(dimension, "dimension", arguments.MAX_DIMENSION)
        self.amplitude = arguments.real(amplitude, "amplitude")

    def _evaluate(self, u: list[Array]) -> MapValues:
        axes = range(self.dimension)
        if self.amplitude == 0:
            return MapValues(list(u), diagonal([1.0] * self.dimension))
        phases = [2 * np.pi * (values - 0.5) for values in u]
        sines = [np.sin(phase) for phase in phases]
        shift = _product([self.amplitude / 2, *sines])
        slopes = [_product([np.pi * self.amplitude, np.cos(phases[a]), *sines[:a], *sines[a + 1 :]]) for a in axes]
        jacobian = [list(slopes) for _ in axes]
        for a in axes:
            jacobian[a][a] = slopes[a] + 1
        return MapValues([values + shift for values in u], jacobian)

    def record(self) -> dict[str, Any]:
        """The record of type "wavy_box"."""
        return {"type": "wavy_box", "dimension": self.dimension, "amplitude": self.amplitude}


def _product(factors: list[Entry]) -> Entry:
    """Small factors first, so that only the last product has the size of the grid."""
    return math.prod(sorted(factors, key=np.size))


class Sector(AnalyticMap):
    """The polar map: u is radial, v turns anticlockwise from the x axis, and w runs along z."""

    def __init__(self, radii: Sequence[float], angle: float, height: float | None = None) -> None:
        inner, outer = arguments.entries(radii, "radii", 2, 2)
        inner = arguments.real(inner, "radii")
        outer = arguments.length(outer, "radii")
        self.radii = (inner, outer)
        if not 0 <= inner < outer:
            cause = f"must be [inner, outer] with 0 <= inner < outer, not [{inner}, {outer}]"
            raise arguments.refusal("radii", cause)
        self.angle = arguments.length(angle, "angle")
        if self.angle > _FULL_TURN:
            cause = (
                f'is in radians, such as "pi/4", and at most 2*pi, not {self.angle:.10g}; for degrees write "90 deg"'
            )
            raise arguments.refusal("angle", cause)
        self.height: float | None = None
        self.dimension = 2
        if height is not None:
            self.height = arguments.length(height, "height")
            self.dimension = 3

    def _evaluate(self, u: list[Array]) -> MapValues:
        inner, outer = self.radii
        width = outer - inner
        radius = inner + width * u[0]
        cosine = np.cos(self.angle * u[1])
        sine = np.sin(self.angle * u[1])
        x = radius * cosine
        y = radius * sine
        jacobian: list[list[Entry]] = [[width * cosine, -self.angle * y], [width * sine, self.angle * x]]
        if self.height is None:
            return MapValues([x, y], jacobian)
        return MapValues(
            [x, y, self.height * u[2]], [[*jacobian[0], 0.0], [*jacobian[1], 0.0], [0.0, 0.0, self.height]]
        )

    def record(self) -> dict[str, Any]:
        """The record of type "sector". Only one in 3D has a height."""
        record = {"type": "sector", "radii": np.array(self.radii), "angle": self.angle}
        if self.height is not None:
            record["height"] = self.height
        return record


class FormulaMap(AnalyticMap):
    """One formula per coordinate, in the parameters u, v, w or u1, u2, ..."""

    def __init__(self, texts: Sequence[str], key: str = "geometry.map") -> None:
        from parhodge.base.formulas import differentiate, parse

        self.key = key
        self.texts = [str(text) for text in arguments.entries(texts, "map", 1, arguments.MAX_DIMENSION)]
        self.dimension = len(self.texts)
        axes = range(self.dimension)
        variables = dict(zip("uvw", axes)) | {f"u{a + 1}": a for a in axes}
        self.coordinates = [parse(text, variables, self.key) for text in self.texts]
        slopes = [differentiate(formula, a) for formula in self.coordinates for a in axes]
        self._formulas = self.coordinates + slopes
        self.is_affine = all(slope.constant is not None for slope in slopes)

    def __reduce__(self) -> tuple[Any, ...]:
        # The trees of long formulas and their derivatives are deeper than pickle can recurse.
        return FormulaMap, (self.texts, self.key)

    def _evaluate(self, u: list[Array]) -> MapValues:
        from parhodge.base.formulas import evaluate

        n = self.dimension
        values = evaluate(self._formulas, u)
        return MapValues(values[:n], [values[n * (i + 1) : n * (i + 2)] for i in range(n)])

    def record(self) -> dict[str, Any]:
        """The record of type "map", which holds the formulas as they were typed."""
        return {"type": "map", "map": list(self.texts)}
