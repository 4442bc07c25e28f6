"""Cells of any shape that tile a lattice, against plane waves."""

import itertools
import math

import numpy as np
import pytest

import parhodge
from parhodge.base.errors import InputError
from parhodge.workflows.loading import load_case

HEXAGONAL = np.array([[1, 0], [0.5, math.sqrt(3) / 2]])
ANGLES = np.radians(np.arange(-30, 330, 60))
HEXAGON = np.stack([np.cos(ANGLES), np.sin(ANGLES)], axis=1).round(16) / math.sqrt(3)
PHASES = [1.1, -0.6]


def cell(geometry, periods, phases=PHASES, **problem):
    boundary = {"periodic": np.array(periods).tolist()} | ({"phase": phases} if phases else {})
    problem = {"kind": "eigen", "form": 1, "modes": 3, "accuracy": 1e-5} | problem
    return {"geometry": geometry, "problem": problem, "boundary": boundary}


def plane_waves(periods, phases, count=3):
    turns = np.array(list(itertools.product(range(-6, 7), repeat=len(periods))))
    values = np.sort(np.sum(np.linalg.solve(periods, (2 * np.pi * turns + phases).T) ** 2, axis=0))
    return values[values > 0][:count]


def rod(x, y, radius):
    ends = [[x + radius, y], [x, y + radius], [x - radius, y], [x, y - radius]]
    return [{"name": "rod", "outline": [{"to": end, "centre": [x, y]} for end in ends]}]


def rhombi(*more):
    maps = [[f"{a} * u + {b} * v" for a, b in zip(HEXAGON[i], HEXAGON[i - 4])] for i in (0, 2, 4)]
    return {"patches": [{"map": [*one, *more]} for one in maps]}


@pytest.mark.parametrize("phases", [PHASES, None])
@pytest.mark.parametrize("geometry", [{"outline": HEXAGON.tolist()}, rhombi()], ids=["drawn", "patches"])
def test_two_translations_imply_a_hexagons_third(geometry, phases):
    result = parhodge.solve(cell(geometry, HEXAGONAL, phases))
    assert result.eigenvalues == pytest.approx(plane_waves(HEXAGONAL, phases or [0, 0]), rel=1e-5)
    assert not phases or result.summary["floquet"]["phases"] == phases


@pytest.mark.parametrize(
    "geometry", [{"outline": HEXAGON.tolist(), "height": 0.5}, rhombi("w / 2")], ids=["drawn", "patches"]
)
def test_a_hexagonal_prism_has_no_walls(geometry):
    periods = np.array([[1, 0, 0], [*HEXAGONAL[1], 0], [0, 0, 0.5]])
    case = cell(geometry, periods, [*PHASES, 0.3], form=0, modes=1, accuracy=1e-4)
    assert load_case(case).domain.walls == ()
    assert parhodge.solve(case).eigenvalues == pytest.approx(plane_waves(periods, [*PHASES, 0.3], 1), rel=1e-4)


@pytest.mark.parametrize("digits", [3, 4, 5, 6])
@pytest.mark.parametrize(("side", "turn"), [(1, 0), (math.sqrt(3), 0), (math.sqrt(3), math.pi / 6), (2.3, 0.2)])
def test_a_typed_hexagon_is_made_to_fit_its_translations(side, turn, digits):
    frame = side * np.array([[math.cos(turn), math.sin(turn)], [-math.sin(turn), math.cos(turn)]])
    periods = (np.vstack([HEXAGONAL, HEXAGONAL[1] - HEXAGONAL[0]]) @ frame).round(digits)
    geometry = {"outline": (HEXAGON @ frame).round(digits).tolist()}
    assert load_case(cell(geometry, periods[:2])).domain.walls == ()
    found = parhodge.solve(cell(geometry, periods, [*PHASES, PHASES[1] - PHASES[0]], modes=1)).eigenvalues
    assert found == pytest.approx(plane_waves(periods[:2], PHASES, 1), rel=1e-5)


@pytest.mark.parametrize(("offset", "height"), [(0.5, 0.8), (0.3, 0.8), (-0.137, 0.8), (2.3, 0.8), (0.5, 3**0.5 / 2)])
def test_cells_may_be_laid_like_bricks(offset, height):
    periods = np.array([[1, 0], [offset, height]])
    outline = [[0, 0], [1, 0], [1, round(height, 4)], [0, round(height, 4)]]
    found = parhodge.solve(cell({"outline": outline}, periods)).eigenvalues
    assert found == pytest.approx(plane_waves(periods, PHASES), rel=1e-5)


def test_a_lattice_of_rods_has_the_same_modes_in_any_cell():
    height = HEXAGONAL[1, 1]
    brick = [[-0.5, -height / 2], [0.5, -height / 2], [0.5, height / 2], [-0.5, height / 2]]
    rhombus = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]) @ HEXAGONAL
    found = []
    for outline in (rhombus.tolist(), brick, HEXAGON.round(5).tolist()):
        case = cell({"outline": outline, "regions": rod(0.05, 0.1, 0.2)}, HEXAGONAL, accuracy=1e-4)
        found.append(parhodge.solve(case | {"materials": [{"region": "rod", "beta": 12}]}).eigenvalues)
    assert found[1] == pytest.approx(found[0], rel=1e-4)
    assert found[2] == pytest.approx(found[0], rel=1e-4)


def test_a_cell_that_misses_by_more_than_its_digits_is_refused():
    with pytest.raises(InputError, match=r"^boundary\.periodic: "):
        load_case(cell({"outline": [[0, 0], [1, 0], [1, 0.9985], [0, 0.9985]]}, np.eye(2)))


def test_a_small_step_between_cells_is_kept():
    outline = [[0, 0], [115.4, 0], [115.4, 35.1], [60, 100], [0, 35]]
    case = load_case(cell({"outline": outline, "revolve": True}, [[0, 0, 115.4]], [1.0], azimuthal=0))
    corners = case.domain.patches.positions(np.arange(len(case.domain.patches)), [np.array([0.0, 1.0])] * 2)
    assert corners[corners[..., 0] == 0][:, 1].max() == 35
    assert corners[corners[..., 0] == 115.4][:, 1].max() == 35.1
    assert not case.warnings


def test_a_thin_iris_on_the_periodic_wall_stays_metal():
    outline = [[0, 0], [1, 0], [1, 0.4], [0.9999, 0.4], [0.9999, 0.8], [0.0001, 0.8], [0.0001, 0.4], [0, 0.4]]
    domain = load_case(cell({"outline": outline}, [[1, 0]], [1.0])).domain
    assert not domain.warnings
    assert sum(pair.period is not None for pair in domain.interfaces) == 1
