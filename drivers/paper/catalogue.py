"""The figures to recompute, the jobs behind each curve, and the orders that are expected."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from drivers.paper.jobs import METHODS, Cube, Job, Poisson, Ring

WAVY_SQUARE = Poisson(0.3)
PAPER_GAMMA = Poisson(0, 1, 1 / 400)
STRONG_GAMMA = Poisson(0, 10, -20)
RADII = ((1, 2), (2, 3))
SECOND_MODE = "relative error of eigenvalue 2"
CUBE_AMPLITUDE = 0.2
"""The paper's 0.3 folds the cube."""


class Order(NamedTuple):
    value: int
    or_better: bool = False


class Panel(NamedTuple):
    title: str
    curves: dict[str, list[Job]]
    """By method, from coarse to fine."""
    orders: dict[str, Order] = {}
    """Of the curves that reach the asymptotic range, and for which an order is known."""
    quantity: str = "error"
    label: str | None = None
    """Of the vertical axis, if it is not the plate's."""


class Plate(NamedTuple):
    """One picture: rows of panels."""

    name: str
    label: str
    rows: list[list[Panel]]

    def panels(self) -> list[Panel]:
        return [panel for row in self.rows for panel in row]


class Catalogue(NamedTuple):
    convergence: list[Plate]
    matrices: Plate
    spectra: Plate

    def panels(self) -> Iterator[Panel]:
        for plate in (*self.convergence, self.matrices, self.spectra):
            yield from plate.panels()

    def jobs(self) -> list[Job]:
        return list(dict.fromkeys(job for panel in self.panels() for jobs in panel.curves.values() for job in jobs))


def full_catalogue() -> Catalogue:
    squares, rings = (8, 16, 32, 48, 64), (4, 8, 16, 32, 48, 64)
    wavy = [_source("wavy square", WAVY_SQUARE, p, squares) for p in (3, 4, 5)]
    # The paper leaves out p = 2, where `local` is erratic. Doubling meshes would hide that.
    wavy.append(_source("wavy square", WAVY_SQUARE, 2, (8, 16, 20, 24, 28, 32, 40, 48, 64)))
    gammas = (("the paper's γ", PAPER_GAMMA), ("strong γ", STRONG_GAMMA))
    convergence = [
        Plate("wavy-square", "H¹ error", [wavy[:2], wavy[2:]]),
        Plate("smooth-gamma", "H¹ error", [[_source(*gamma, p, squares) for p in (2, 3, 4)] for gamma in gammas]),
        Plate("ring", SECOND_MODE, [[_ring(radii, 3, regularity, rings) for regularity in (2, 1)] for radii in RADII]),
        Plate(
            "ring-degrees", SECOND_MODE, [[_ring(RADII[0], p, p - 1, (4, 6, 8, 12, 16, 24, 32, 48)) for p in (2, 4, 5)]]
        ),
        Plate(
            "cube",
            "relative error of eigenvalue 20",
            [
                [_cube(0, 4, (4, 6, 8, 12, 16)), _cube(0, 5, (4, 6, 8, 12, 14, 16))],
                [_cube(CUBE_AMPLITUDE, p, (4, 6, 8, 12)) for p in (4, 5)],
            ],
        ),
    ]
    spectra = [[_ring_spectrum(radii) for radii in RADII], [_cube(a, 4, [8]) for a in (0, CUBE_AMPLITUDE)]]
    return Catalogue(convergence, _matrices((8, 16, 32, 64)), _spectra(spectra))


def reduced_catalogue() -> Catalogue:
    """Every kind of job and picture, in seconds."""
    convergence = [
        Plate("wavy-square", "H¹ error", [[_source("wavy square", WAVY_SQUARE, 3, (24, 32))]]),
        Plate("smooth-gamma", "H¹ error", [[_source("strong γ", STRONG_GAMMA, 3, (16, 24))]]),
        Plate("ring", SECOND_MODE, [[_ring(RADII[0], 3, 2, (14, 20))]]),
    ]
    cube = Panel("cube, p = 3", _curves(Cube(0, 3), 3, 2, [4], ("mass", "galerkin")))
    return Catalogue(convergence, _matrices((4, 8)), _spectra([[cube]]))


def _curves(
    problem: Poisson | Ring | Cube, p: int, regularity: int, meshes: Sequence[int], methods: Sequence[str] = METHODS
) -> dict[str, list[Job]]:
    return {method: [Job(problem, method, p, regularity, spans) for spans in meshes] for method in methods}


def _source(name: str, problem: Poisson, p: int, meshes: Sequence[int]) -> Panel:
    orders = {"mass": Order(p), "l2": Order(p - 1, True), "local": Order(p - 1, True), "galerkin": Order(p)}
    return Panel(f"{name}, p = {p}", _curves(problem, p, p - 1, meshes), orders)


def _eigenvalue_orders(p: int) -> dict[str, Order]:
    return {"mass": Order(2 * p), "l2": Order(2 * p - 2), "galerkin": Order(2 * p)}


def _ring(radii: tuple[int, int], p: int, regularity: int, meshes: Sequence[int]) -> Panel:
    title = f"ring {radii[0]} to {radii[1]}, p = {p}, C{'⁰¹²³⁴'[regularity]}"
    orders = _eigenvalue_orders(p) | {"local": Order(2 if p == 2 else 4)}
    if p == 5:  # order 10 reaches round-off at 8 spans, before it is asymptotic
        del orders["mass"], orders["galerkin"]
    return Panel(title, _curves(Ring(*radii, 2), p, regularity, meshes), orders)


def _ring_spectrum(radii: tuple[int, int]) -> Panel:
    return Panel(f"ring {radii[0]} to {radii[1]}, p = 4", _curves(Ring(*radii, 20), 4, 3, [16]))


def _cube(amplitude: float, p: int, meshes: Sequence[int]) -> Panel:
    if not amplitude:
        return Panel(f"cube, p = {p}", _curves(Cube(0, 20), p, p - 1, meshes), _eigenvalue_orders(p))
    curves = _curves(Cube(amplitude, 20), p, p - 1, meshes, ("mass", "l2", "local"))
    if p > 4:  # `local` is indefinite and needs a sparse factorisation, which finer meshes make too dear
        curves["local"] = [job for job in curves["local"] if job.spans <= 6]
    return Panel(f"wavy cube, p = {p}", curves)


def _matrices(meshes: Sequence[int]) -> Plate:
    curves = {method: [Job(WAVY_SQUARE, method, 3, 2, spans, matrix=True) for spans in meshes] for method in METHODS}
    panel = Panel("wavy square, p = 3", curves, quantity="condition")
    return Plate("matrices", "condition number", [[panel, panel._replace(quantity="nonzeros", label="non-zeros")]])


def _spectra(rows: list[list[Panel]]) -> Plate:
    return Plate("spectra", "eigenvalue", [[panel._replace(orders={}) for panel in row] for row in rows])
