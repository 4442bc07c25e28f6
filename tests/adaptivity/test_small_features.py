import re

import numpy as np
import pytest
from cases import HODGES, assert_close, box, eigen, make, sector, source, wavy
from harness import command, json_of

import parhodge
from parhodge import InputError
from parhodge.case import to_toml
from parhodge.discrete.data_checks.survey import DataSurvey
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.preflight import preflight

DISK, BALL = {"shape": "disk", "radius": 1}, {"shape": "sphere", "radius": 1}
TWO_SQUARES = {"patches": [box(1, 1), {"map": ["2 - u", "v"]}]}
CHARGE = "where(hypot(x, y) < 0.01, 1/(pi*1e-4), 0)"
RING = "where(0.3 < hypot(x - 1, y - 1) < 0.5, ({})/hypot(x - 1, y - 1), 0)"


def gaussian(centre, width):
    square = " + ".join(f"(x{a + 1} - {c})**2" for a, c in enumerate(centre))
    return f"exp(-({square})/{width}**2)/({width}*sqrt(pi))**{len(centre)}"


def warnings_of(case):
    return preflight(load_case(case), thorough=True).warnings


def place(message):
    return [float(x) for x in re.search(r"near the point \((.*?)\)", message)[1].split(",")]


@pytest.mark.parametrize(
    ("geometry", "centre", "density", "tolerance"),
    [
        (box(1), [0.3], gaussian([0.3], 1e-6), 1e-5),
        (box(1), [0.5], "where(abs(x - 0.5) < 1e-9, 5e8, 0)", 1e-6),
        (DISK, [0.3, 0.1], "where((x - 0.3)**2 + (y - 0.1)**2 < 1e-12, 1e12/pi, 0)", 1e-4),
        (sector(), [1.4, 0.5], "max(0, 1 - hypot(x - 1.4, y - 0.5)/1e-3)*3e6/pi", 1e-4),
        (TWO_SQUARES, [1, 0.4], gaussian([1, 0.4], 1e-4), 1e-4),
        (box(1, 1, 1), [0.3, 0.5, 0.7], "(abs(x - 0.3) < 1e-5)*(max(abs(y - 0.5), abs(z - 0.7)) < 1e-5)/8e-15", 1e-3),
        (wavy(3, 0.1), [0.3, 0.2, 0.5], gaussian([0.3, 0.2, 0.5], 1e-3), 1e-4),
        (BALL, [0, 0.6, 0.1], "where(hypot(x, hypot(y - 0.6, z - 0.1)) < 1e-3, 3e9/(4*pi), 0)", 1e-3),
        (box(1, 1, 1, 1), [0.3, 0.1, 0.6, 0.4], gaussian([0.3, 0.1, 0.6, 0.4], 1e-4), 1e-3),
    ],
)
def test_the_load_of_a_tiny_unit_charge_evaluates_splines_at_its_centre(geometry, centre, density, tolerance):
    case = source(geometry, 3, 3 if len(centre) > 2 else 4, 0, source=1)
    with parhodge.Operators(case) as operators:
        smooth = operators.moments(0, "1 + x")
        wanted = operators.evaluate(0, smooth, [centre]).item()
        assert operators.moments(0, density).dot(smooth) == pytest.approx(wanted, rel=tolerance)


@pytest.mark.parametrize(("hodge", "load"), [("mass", "moments"), *((hodge, "projected") for hodge in HODGES[1:])])
def test_a_small_charge_obeys_gauss_law_and_is_reported(hodge, load):
    solution = parhodge.solve(source(DISK, 3, 32, 0, source=CHARGE, hodge=hodge, load=load))
    assert solution.evaluate([0.7, 0]).item() == pytest.approx(-np.log(0.7) / (2 * np.pi), rel=0.01)
    (message,) = solution.summary["warnings"]
    assert message.startswith("problem.source has a feature") and "mesh.breaks" in message
    assert np.hypot(*place(message)) < 0.01


def test_a_source_that_jumps_inside_a_span_is_integrated_exactly():
    """In 1D, C0 splines are exact at the knots if the load is."""
    solution = parhodge.solve(source(box(1), 2, 2, 0, {"regularity": 0}, source="where(x < 0.4, 1, 0)"))
    assert solution.evaluate([[0.5]]).item() == pytest.approx(0.04, rel=1e-9)


@pytest.mark.parametrize("geometry", [box(2, 1), TWO_SQUARES])
@pytest.mark.parametrize("flux", ["where(abs(x - 1.3) < 1e-4, 5e3, 0)", gaussian([1.3], 1e-4)])
def test_a_narrow_natural_flux_arrives(geometry, flux):
    """With the other sides insulated, the mean of u along a line y = c is c / 2."""
    case = source(geometry, 3, 4, 0, natural=["x = 0", "x = 2", "y = 1"])
    case["boundary"]["values"] = {"y = 1": flux}
    solution = parhodge.solve(case)
    x = (np.arange(400) + 0.5) / 200
    assert solution.evaluate(np.column_stack([x, 0.8 + 0 * x])).mean() == pytest.approx(0.4, rel=1e-4)
    (message,) = solution.summary["warnings"]
    assert message.startswith("boundary.values") and place(message) == pytest.approx([1.3, 1], abs=2e-3)


def test_a_coil_is_solved():
    """Inside a solenoid B is the current per length above its value outside, and no net flux passes the walls."""
    solution = parhodge.solve(source(box(2, 2), 3, 48, 1, source=[RING.format("1 - y"), RING.format("x - 1")]))
    flux = np.pi * (0.5**3 - 0.3**3) / 3
    assert_close(solution.derivative([[1, 1], [0.2, 0.3]])[:, 0], [0.2 - flux / 4, -flux / 4], 2e-3)
    assert solution.summary["warnings"] == []


@pytest.mark.parametrize("spans", [7, 8, 12])
def test_a_coil_that_can_only_be_sampled_is_not_refused(spans):
    def current(x, y):
        inside = np.abs(np.hypot(x - 1, y - 1) - 0.6) < 0.2
        return [inside * (1 - y), inside * (x - 1)]

    solution = parhodge.solve(source(box(2, 2), 3, spans, 1, source=current))
    inside, outside = solution.derivative([[1, 1], [0.2, 0.2]])[:, 0]
    assert inside - outside == pytest.approx((0.8**2 - 0.4**2) / 2, rel=0.2)


@pytest.mark.parametrize("spans", [3, 5, 8])
def test_opposite_charges_are_compatible(spans):
    pair = "(hypot(x - 0.3, y - 0.2) < 0.01) - 4*(hypot(x - 0.6, y - 0.7) < 0.005)"
    solution = parhodge.solve(source(wavy(2, 0.1), 2, spans, 0, natural=["umin", "umax", "vmin", "vmax"], source=pair))
    assert not any("beta = 0" in message for message in solution.summary["warnings"])
    assert solution.evaluate([0.3, 0.2]) > 0 > solution.evaluate([0.6, 0.7])


@pytest.mark.parametrize(
    "current",
    [
        [RING.format("x - 1"), RING.format("y - 1")],
        [RING.format("1 - y + 0.02*(x - 1)"), RING.format("x - 1 + 0.02*(y - 1)")],
        [0, "where(abs(x - 0.7) < 1e-3 and abs(y - 1) < 0.3, 1, 0)"],
    ],
)
def test_a_current_that_ends_is_refused(current):
    with pytest.raises(InputError, match="problem.source: the data is incompatible"):
        parhodge.solve(source(box(2, 2), 3, 8, 1, source=current))


FILM = "where(0.53 < y < 0.531, 1000, 1)"
UNSEEN = {
    "film": (eigen(box(1, 1), 3, 8, 1, beta=FILM), "problem.beta", 0.5305),
    "insulator": (eigen(box(1, 1), 3, 8, 0, gamma="where(abs(y - 0.5) < 1e-9, 1e-9, 1)"), "problem.gamma", 0.5),
    "smooth film": (eigen(wavy(2, 0.1), 3, 8, 0, beta="1 + 50*exp(-((y - 0.3)/1e-3)**2)"), "problem.beta", 0.3),
    "tensor": (eigen(box(1, 1), 3, 8, 1, beta=[[1e6, 0], [0, FILM]]), "problem.beta", 0.5305),
    "inclusion": (eigen(BALL, 2, 3, 0, beta="1 + 9*(hypot(hypot(x, z), y - 0.6) < 3e-3)"), "problem.beta", 0.6),
    "material": (eigen(TWO_SQUARES, 3, 4, 0) | {"materials": [{"patches": [2], "beta": FILM}]}, "materials", 0.5305),
    "losses": (
        eigen(box(1, 1) | {"unit": "m"}, 3, 8, 1) | {"cavity": {"loss_tangent": "exp(-((y - 0.3)/1e-4)**2)"}},
        "cavity.loss_tangent",
        0.3,
    ),
    "electrode": (
        source(box(1, 1), 3, 8, 0) | {"boundary": {"values": {"umin": "abs(y - 0.4) > 1e-3"}}},
        "boundary.values.umin",
        0.4,
    ),
    "exact": (source(box(1, 1), 3, 8, 0, exact=gaussian([0.3, 0.4], 1e-3)), "problem.exact", 0.4),
    "initial": (
        make("transient", box(1, 1), 3, 8, 1, initial_b=gaussian([0.3, 0.4], 1e-3), end_time=1),
        "problem.initial_b",
        0.4,
    ),
}


@pytest.mark.parametrize("name", UNSEEN)
def test_what_needs_another_mesh_is_reported_with_its_key_and_place(name):
    case, key, height = UNSEEN[name]
    (message,) = warnings_of(case)
    assert message.startswith(key) and "mesh." in message
    assert place(message)[1] == pytest.approx(height, abs=5e-3)


@pytest.mark.parametrize("value", [-1, 0])
def test_a_coefficient_that_is_not_positive_in_a_tiny_region_is_refused(value):
    gamma = f"where(hypot(x - 0.31, y - 0.7) < 1e-4, {value}, 1)"
    with pytest.raises(InputError, match=rf"problem.gamma: must be positive, but is {value} at \(0.3"):
        parhodge.solve(source(box(1, 1), 3, 8, 0, source=1, gamma=gamma))


def test_a_jump_on_a_smooth_knot_is_reported_with_its_patch():
    (message,) = warnings_of(
        eigen({"patches": [box(1, 1), box(1, 1) | {"origin": [1, 0]}]}, 3, 4, 0, beta="1 + (x > 1.5)")
    )
    assert "jumps across a knot" in message and "of patch 2" in message


def test_a_search_that_runs_out_of_cells_says_so():
    (message,) = warnings_of(source(box(1, 1, 1), 2, 4, 0, source="abs(x + y + z - 1.1) < 1e-7"))
    assert message.startswith("problem.source has more fine detail") and "budget" in message


@pytest.mark.parametrize(
    "case",
    [
        eigen(sector(height=1), 3, 6, 1, {"interfaces": [[0.5], [], []]}, beta="where(hypot(x, y) < 1.5, 4, 1)"),
        eigen(box(1, 1), 3, 3, 1, {"interfaces": [["1/3"], []]}, beta="where(x < 0.33333333, 40, 1)"),
        eigen(box(1, 1), 3, 4, 1, {"interfaces": [[], [0.53, 0.531]]}, beta=FILM),
        eigen(TWO_SQUARES, 3, 4, 0, beta="where(x <= 1, 1, 9)"),
        source(box(1, 1), 3, 8, 0, source="sin(x - 0.5)/(x - 0.5) + (hypot(x - 0.5, y - 0.5) < 0.3)"),
        source(box(1, 1), 3, 8, 0, exact="hypot(x, y)**(2/3)*sin(2/3*atan2(y, x))"),
        source(DISK, 3, 8, 0, source=1) | {"boundary": {"values": {"umin": "where(hypot(x, y) <= 1.001, x, 0)"}}},
        make("transient", box(1, 1), 3, 8, 1, current=[0, "exp(-25*(x - t + 1)**2)"], end_time=3, time_step=0.02),
    ],
)
def test_resolved_data_is_quiet(case):
    assert warnings_of(case) == []


def test_smooth_data_is_cleared_in_large_boxes_and_keeps_its_rule():
    case = load_case(source(box(1, 1, 1), 3, 1000, 0, source="exp(x)*sin(4*pi*y)/(2 + z) + where(x < 0.5, 1, 9)"))
    survey = DataSurvey(case_mesh(case))
    visited, variables = [], survey.region.variables
    vars(survey.region)["variables"] = lambda cells, shares: visited.append(len(cells)) or variables(cells, shares)
    assert survey.find(case.problem.source.formulas) is None
    assert 0 < sum(visited) < 100
    case = load_case(source(box(1, 1), 3, 8, 0, source="exp(-20*((x - 0.3)**2 + y*y))*sin(6*y)"))
    assert len(DataSurvey(case_mesh(case)).find(case.problem.source.formulas).rule().spans) == 0


PROBES = {"probes": {"points": [[0.3, 0.4]]}}
WALL = {"boundary": {"natural": ["y = 1"], "values": {"y = 1": gaussian([1], 1e-3)}}}
MOVING = [0, "(hypot(x - t - 0.44, y - 0.5) < 0.01)*(abs(t - 0.06) < 1e-3)"]


@pytest.mark.parametrize(
    "case",
    [
        source(TWO_SQUARES, 3, 8, 0, source=gaussian([1, 0.5], 1e-3), gamma=FILM) | WALL,
        source(box(1, 1), 9, 5, 0, source="abs(x + y - 1) < 1e-6"),
        make("transient", box(1, 1), 2, 4, 1, current=MOVING, end_time=0.12, time_step=0.04),
    ],
)
def test_three_ranks_and_check_agree_with_one_rank(case, tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(to_toml(load_case(case | PROBES).resolved))
    one = parhodge.solve(path).summary
    three = json_of(command("run", path, "--json", ranks=3, cwd=tmp_path))
    assert one["warnings"] == three["warnings"] == warnings_of(path) != []
    assert_close(*(run["probes"]["points"]["field"] for run in (three, one)), 1e-8)
