import re

import numpy as np
import pytest
from cases import assert_close, box, eigen, make, order, sector, wavy

import parhodge
from parhodge import InputError

WAVE_2D = ["cos(pi*x)*sin(pi*y)*cos(sqrt(2)*pi*t)", "-sin(pi*x)*cos(pi*y)*cos(sqrt(2)*pi*t)"]
WAVE_3D = [0, 0, "sin(pi*x)*sin(pi*y)*cos(sqrt(2)*pi*t)"]
POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (10, 2))


def transient(geometry, degree, elements, **options):
    return make("transient", geometry, degree, elements, 1, **options)


@pytest.mark.parametrize(("time_order", "steps"), [(2, 10_000), (4, 2_000)])
def test_energy_and_gauss_laws_do_not_drift_on_a_curved_domain(time_order, steps):
    fields = {
        "initial": ["y*z", "sin(3*x)", "x*y"],
        "initial_b": ["x", "z*y", "cos(x)"],
        "beta": "1 + x",
        "gamma": "2 - z",
    }
    mesh = {"interfaces": [[0.5], [], []]}
    case = transient(wavy(3, 0.15), 3, 4, mesh=mesh, natural=["wmax"], time_order=time_order, end_time=1e-3, **fields)
    step = 0.9 * parhodge.solve(case).summary["time_step_limit"]
    summary = parhodge.solve(case, settings={"problem.time_step": step, "problem.end_time": steps * step}).summary
    assert summary["steps"] == steps
    assert 0 < summary["energy_drift"] < 1e-11
    assert all(0 < drift < 1e-11 for drift in summary["gauss_drift"].values())


@pytest.mark.parametrize(
    ("n", "degree", "meshes"), [(2, 2, (16, 32)), (2, 3, (16, 32)), (2, 4, (16, 32)), (3, 3, (6, 12))]
)
def test_a_standing_wave_converges_in_space(n, degree, meshes):
    cases = (
        transient(wavy(n, 0.1), degree, m, exact=WAVE_2D if n == 2 else WAVE_3D, end_time=0.3, time_order=4)
        for m in meshes
    )
    assert order([parhodge.solve(case).summary["errors"]["l2"] for case in cases]) > degree - 1


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("time_order", [2, 4])
def test_the_orders_in_time(time_order, driven):
    """E = (0, sin(pi x) sin(3 t)) needs b = cos(pi x) cos(3 t) pi / 3 and the current below."""
    forced = {
        "exact": [0, "sin(pi*x)*sin(3*t)"],
        "initial_b": "pi/3*cos(pi*x)",
        "current": [0, "(pi**2/3 - 3)*sin(pi*x)*cos(3*t)"],
    }
    data = forced if driven else {"exact": WAVE_2D}
    case = transient(box(1, 1), 5, 3, end_time=0.8, time_order=time_order, **data)
    *coarse, fine = (parhodge.solve(case, settings={"problem.time_step": step}) for step in (0.02, 0.01, 0.001))
    errors = [np.abs(solution.evaluate(POINTS) - fine.evaluate(POINTS)).max() for solution in coarse]
    assert order(errors) == pytest.approx(time_order, abs=0.2)
    assert fine.summary["errors"]["l2"] < 1e-3
    assert (fine.summary["energy_drift"] is None) == driven


def test_a_current_that_does_not_separate_gives_the_same_and_keeps_gauss_law():
    case = transient(wavy(2, 0.1), 3, 4, current=["x*sin(2*t)", "exp(y - t)"], end_time=0.5)
    separated = parhodge.solve(case)
    plain = parhodge.solve(case, settings={"problem.current": lambda x, y, t: [x * np.sin(2 * t), np.exp(y - t)]})
    assert_close(plain.evaluate(POINTS), separated.evaluate(POINTS), 1e-11)
    assert separated.summary["gauss_drift"]["electric"] < 1e-12


def test_a_natural_wall_and_a_dielectric_layer():
    """The wave number is pi/2 in the layer and pi/4 outside, and the slope vanishes at x = 1 and at x = 5."""
    exact = [0, "where(x < 1, sin(pi*x/2), cos(pi*(x - 1)/4))*cos(pi*t/4)"]
    mesh = {"interfaces": [[0.2], []]}
    case = transient(
        box(5, 1), 4, [10, 1], mesh=mesh, natural=["umax"], beta="where(x < 1, 4, 1)", exact=exact, end_time=3
    )
    assert parhodge.solve(case, settings={"problem.time_order": 4}).summary["errors"]["l2"] < 1e-4


@pytest.mark.parametrize("time_order", [2, 4])
def test_a_step_above_the_limit_is_refused_and_one_just_below_is_stable(time_order, tmp_path):
    case = transient(sector(), 3, 5, initial=["x", "y*y"], end_time=20, time_order=time_order)
    with pytest.raises(InputError, match="problem.time_step: 1 is above the stability limit") as refusal:
        parhodge.solve(case, tmp_path / "out.h5", settings={"problem.time_step": 1})
    assert list(tmp_path.iterdir()) == []
    limit = float(re.search(r"limit (\S+)", str(refusal.value))[1])
    assert parhodge.solve(case, settings={"problem.time_step": 0.9999 * limit}).summary["energy_drift"] < 1e-11
    if time_order == 2:
        highest = parhodge.solve(eigen(sector(), 3, 5, 1, hodge="l2", modes=1, target=1e9)).eigenvalues[0]
        assert 0.7 < limit * np.sqrt(highest) / 2 < 1.001  # `l2` differs only in its magnetic mass


def test_a_stored_mode_oscillates_at_its_frequency_and_is_recorded(tmp_path):
    mode = parhodge.solve(eigen(sector(), 5, 6, 1, modes=2), tmp_path / "modes.h5")
    start = {"initial_result": str(tmp_path / "modes.h5"), "initial_mode": 2}
    case = transient(sector(), 5, 7, end_time=8, time_order=4, **start) | {"probes": {"points": [[1.4, 0.5], [9, 9]]}}
    summary = parhodge.solve(case, tmp_path / "out.h5").summary
    series = parhodge.load(tmp_path / "out.h5").series()
    assert_close(series["time"], np.linspace(0, 8, summary["steps"] + 1), 1e-14)
    wanted = np.cos(np.sqrt(mode.eigenvalues[1]) * series["time"])[:, None] * mode.evaluate([1.4, 0.5], mode=1)
    assert_close(series["probes"][:, 0], wanted, 1e-4)
    assert np.isnan(series["probes"][:, 1]).all()
    assert series["energy"] == pytest.approx(0.5, rel=2e-3)
    with pytest.raises(InputError, match="another geometry"):
        parhodge.solve(case, settings={"geometry.angle": 1})
    with pytest.raises(InputError, match="problem.initial_mode"):
        parhodge.solve(case, settings={"problem.initial_mode": 3})
