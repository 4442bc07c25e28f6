"""Requests that once never ended, or crashed: they are solved, or refused before any solve."""

from types import SimpleNamespace

import numpy as np
import pytest
from harness import command, json_of
from scipy import constants, optimize, special

import parhodge
from parhodge import InputError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc, SLEPc
from parhodge.case import to_toml
from parhodge.problems.eigen import search as orders
from parhodge.problems.eigen import solve as eigen_driver
from parhodge.problems.eigen import subproblems as parts
from parhodge.solvers.eigen import slepc_davidson
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.preflight import preflight

HEIGHT = 0.7
PILLBOX = {"outline": [[0, 0], [30, 0], [30, 100], [0, 100]], "revolve": True, "unit": "m"}


def eigen(geometry, mesh=(), **problem):
    return {"geometry": geometry, "mesh": dict(mesh), "problem": {"kind": "eigen", "form": 1} | problem}


def cylinder_spectrum(form, azimuthal):
    """Of the radius 1. Potentials vanish on the wall, and the normal part of a flux does."""
    listed = [0, *range(1, 6), *range(1, 6)] if azimuthal == "all" else np.atleast_1d(azimuthal)
    along = (np.arange(4) * np.pi / HEIGHT) ** 2
    values = []
    for order in listed:
        fixed = special.jn_zeros(order, 4) ** 2
        free = special.jnp_zeros(order, 4) ** 2
        kinds = {
            0: [(fixed, along[1:])],
            1: [(fixed, along), (free, along[1:])],
            2: [(np.append(free, 0.0) if order == 0 else free, along)],
        }
        values += [value for pair in kinds[form] for value in np.add.outer(*pair).ravel() if value > 0]
    return np.sort(values)


@pytest.mark.parametrize("azimuthal", [0, 2, [0, 1], "all"])
@pytest.mark.parametrize("form", [0, 1, 2])
def test_every_form_degree_reaches_an_accuracy_on_a_section(form, azimuthal):
    cylinder = {"shape": "cylinder", "radius": 1, "height": HEIGHT}
    summary = parhodge.solve(eigen(cylinder, form=form, azimuthal=azimuthal, modes=4, accuracy=1e-5)).summary
    errors = np.abs(summary["eigenvalues"] / cylinder_spectrum(form, azimuthal)[:4] - 1)
    assert np.all(errors <= 3 * np.array(summary["error_estimates"]))
    assert errors.max() <= 1e-5


@pytest.mark.parametrize("hodge", ["mass", "l2"])
def test_two_forms_in_a_band_and_about_a_target(hodge):
    exact = cylinder_spectrum(2, "all")
    case = eigen({"shape": "cylinder", "radius": 1, "height": HEIGHT}, form=2, azimuthal="all", hodge=hodge)
    case["problem"]["accuracy"] = 1e-4
    in_band = parhodge.solve(case, settings={"problem.band": [8, 22]}).eigenvalues
    assert in_band == pytest.approx(exact[(exact > 8) & (exact < 22)], rel=1e-4)
    nearest = parhodge.solve(case, settings={"problem.target": 14.5, "problem.modes": 1}).eigenvalues
    assert nearest == pytest.approx(special.jnp_zeros(0, 1) ** 2, rel=1e-4)


def test_check_ends_for_two_forms_on_a_section(tmp_path):
    case = eigen({"shape": "sphere", "radius": 1}, form=2, azimuthal=0, modes=1, accuracy=1e-3)
    (tmp_path / "case.toml").write_text(to_toml(case))
    assert json_of(command("check", "case.toml", "--json", cwd=tmp_path, timeout=60))["unknowns"] > 0


@pytest.mark.parametrize("accuracy", [None, 1e-4])
@pytest.mark.parametrize("wanted", [{"frequency": "1.3 GHz", "modes": 1}, {"band": ["1 GHz", "2 GHz"]}])
@pytest.mark.parametrize(
    ("geometry", "azimuthal"),
    [
        (PILLBOX, "all"),
        (PILLBOX, 0),
        (PILLBOX, None),
        ({"shape": "cylinder", "radius": 30, "height": 50, "unit": "m"}, "all"),
        ({"shape": "box", "size": [200, 100], "unit": "m"}, None),
        ({"shape": "box", "size": [200, 100, 150], "unit": "m"}, None),
    ],
)
def test_metres_for_millimetres_are_refused_before_any_solve(monkeypatch, geometry, azimuthal, wanted, accuracy):
    monkeypatch.setattr(eigen_driver, "solve_eigen", lambda *_: pytest.fail("a solve was started"))
    key = next(iter(wanted))
    with pytest.raises(InputError, match=rf"^problem\.{key}: .*geometry\.unit.* is 1 m"):
        parhodge.solve(eigen(geometry, azimuthal=azimuthal, accuracy=accuracy, **wanted))


def test_a_target_beyond_the_last_order_is_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr(eigen_driver, "solve_eigen", lambda *_: pytest.fail("a solve was started"))
    with pytest.raises(InputError, match=r"^problem\.target: .* order 3,[01]\d\d, .* give problem\.frequency"):
        parhodge.solve(eigen(PILLBOX, azimuthal="all", target=961, modes=1))


def test_a_search_that_passes_the_last_order_is_refused(monkeypatch):
    for module in (orders, parts):
        monkeypatch.setattr(module, "MAX_ORDER", 1)
    with pytest.raises(InputError, match=r'^problem\.azimuthal: "all" would take orders beyond 1'):
        parhodge.solve(eigen(PILLBOX, azimuthal="all", modes=8))


def test_a_run_that_meets_its_accuracy_does_not_doubt_its_mesh():
    """TE011 and the two TM111 have one frequency."""
    cylinder = {"shape": "cylinder", "radius": 20, "height": 40, "unit": "mm"}
    case = eigen(cylinder, frequency="9.88 GHz", modes=3, accuracy=1e-3)
    summary = parhodge.solve(case).summary
    hertz = constants.c / (2 * np.pi) * np.hypot(special.jn_zeros(1, 1)[0] / 0.02, np.pi / 0.04)
    assert summary["frequencies_hz"] == pytest.approx([hertz] * 3, rel=1e-3)
    assert not summary["warnings"]
    on_that_mesh = load_case(case, {"problem.accuracy": None, "mesh": summary["mesh"]})
    assert not preflight(on_that_mesh).warnings


def test_a_re_entrant_sector_on_two_ranks(tmp_path):
    """Davidson's method starts from modes so good that the Ritz vectors are basis vectors."""
    case = eigen({"shape": "sector", "radii": [0, 1], "angle": "1.5*pi"}, modes=4, accuracy=1e-6)
    (tmp_path / "case.toml").write_text(to_toml(case))
    summary = json_of(command("run", "case.toml", "--json", ranks=2, cwd=tmp_path))
    roots = [optimize.brentq(lambda x, nu=nu: special.jvp(nu, x), nu, nu + 2) for nu in np.arange(1, 5) * 2 / 3]
    assert summary["eigenvalues"] == pytest.approx(np.square(roots), rel=1e-6)


def test_the_divisor_of_olsen_s_correction_is_the_mass_of_the_ritz_vector():
    """The Ritz vector u is the first basis vector here, and B u leans more towards the second."""
    pencil = SimpleNamespace(pencil=SimpleNamespace(symmetric=True))
    with Owner() as owner:
        moments = owner.keep(PETSc.Vec().createWithArray(np.array([0.4, 0.8, 0.1]), comm=PETSc.COMM_SELF))
        answer = owner.keep(moments.duplicate())
        basis = owner.keep(SLEPc.BV().create(PETSc.COMM_SELF))
        basis.setSizesFromVec(moments, 2)
        basis.setFromOptions()
        for column in range(2):
            answer.array[:] = np.eye(3)[column]
            basis.insertVec(column, answer)
        slepc_davidson._precondition(pencil, basis, moments, answer)
        assert answer.array_r.tolist() == [0.4, 0.8, 0.0]
