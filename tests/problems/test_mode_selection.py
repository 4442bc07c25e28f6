"""Modes near a frequency or in a band, reduced quadrature, and SLEPc's option -eps_type."""

import re

import numpy as np
import pytest
from cases import HODGES, box, eigen, source, wavy
from glued_cases import BALL, BALL_EIGENVALUES, five_patch_disk
from harness import command, json_of
from numpy.testing import assert_allclose

import parhodge
from drivers.spectra import box_eigenvalues
from parhodge import InputError
from parhodge.base.parallel.factorisation import has_package
from parhodge.base.parallel.runtime import PETSc
from parhodge.case import to_toml
from parhodge.discrete.splines.reduced import reduced_points

GUIDE = box(22.86, 10.16) | {"unit": "mm"}


def cut_offs(form):
    """In Hz: TE for 1-forms, and TM for scalars."""
    waves = [np.hypot(m / 22.86, n / 10.16) for m in range(9) for n in range(9) if (m + n if form else m * n)]
    return np.sort(waves) * 299792458e3 / 2


@pytest.mark.parametrize("form", [0, 1])
def test_a_waveguides_cut_offs(form):
    summary = parhodge.solve(eigen(GUIDE, 5, 10, form, modes=3)).summary
    assert_allclose(summary["frequencies_hz"], cut_offs(form)[:3], rtol=1e-6)
    assert ("cavity" in summary) == (form == 1)


@pytest.mark.parametrize("frequency", ["9.9 GHz", "9900mhz", " 9.9e6 KHz", 9.9e9, "0.0099 THz", "9.9e9"])
def test_the_nearest_mode_is_nearest_in_frequency(frequency):
    """In the eigenvalue 6.56 GHz would be nearer than 13.11 GHz."""
    summary = parhodge.solve(eigen(GUIDE, 5, 6, 1, modes=1, frequency=frequency)).summary
    assert summary["frequencies_hz"] == pytest.approx([cut_offs(1)[1]], rel=1e-6)
    assert not summary["warnings"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"target": 1e10}, "problem.target: .* beyond what this mesh resolves.* problem.frequency"),
        ({"frequency": "200 GHz"}, "problem.frequency: 200 GHz lies beyond"),
        ({"band": ["100 GHz", "110 GHz"]}, "problem.band: 110 GHz lies beyond"),
        ({"frequency": 10}, "problem.frequency: 10 Hz is far below"),
        ({"band": [6, 9]}, "problem.band: 9 Hz is far below"),
    ],
)
def test_a_request_that_the_mesh_cannot_serve_is_flagged(keys, words):
    (warning,) = parhodge.solve(eigen(GUIDE, 3, 6, 1, **keys)).summary["warnings"]
    assert re.match(words, warning)


@pytest.mark.parametrize(
    ("geometry", "keys", "cause"),
    [
        (box(1, 1), {"frequency": "1 GHz"}, "problem.frequency: a frequency needs geometry.unit"),
        (box(1, 1), {"band": ["1 GHz", "2 GHz"]}, "problem.band: a frequency needs geometry.unit"),
        (GUIDE, {"frequency": "1 PHz"}, "problem.frequency: expected a number and one of"),
        (GUIDE, {"frequency": "-1 GHz"}, "problem.frequency: must be from 0"),
        (GUIDE, {"frequency": 1e9, "target": 1}, "problem.target: cannot be given"),
        (GUIDE, {"band": [1e9, 2e9], "modes": 1}, "problem.modes: cannot be given"),
        (GUIDE, {"band": ["3 GHz", "2 GHz"]}, "problem.band: its upper end"),
        (GUIDE, {"band": [2, "3 GHz"]}, "problem.band: .* ambiguous"),
        (GUIDE, {"band": "2 GHz"}, "problem.band: expected its two ends"),
    ],
)
def test_bad_requests_are_refused(geometry, keys, cause):
    with pytest.raises(InputError, match=cause):
        parhodge.solve(eigen(geometry, 3, 4, 1, **keys))


def test_a_band_with_too_many_modes_is_refused_with_their_number():
    """A cube has about k^3 / (3 pi^2) modes up to the wavenumber k."""
    with pytest.raises(InputError, match="problem.band: it holds about 33,7.. modes"):
        parhodge.solve(eigen(box(1, 1, 1), 3, 100, 1, band=[0, 1e4]))


@pytest.mark.parametrize("band", [(25, 65), (0, 30), (1, 15), (31, 48), (75, 95)])
@pytest.mark.parametrize(
    ("hodge", "preconditioner"), [("mass", "auto"), ("mass", "fast"), ("l2", "auto"), ("local", "auto")]
)
def test_every_mode_in_a_band(band, hodge, preconditioner):
    case = eigen(
        box(1, 1, 1), 3, 6, 1, solver={"preconditioner": preconditioner, "tolerance": 1e-6}, hodge=hodge, band=band
    )
    exact, solution = box_eigenvalues([1, 1, 1], 40), parhodge.solve(case)
    assert_allclose(solution.eigenvalues, exact[(exact > band[0]) & (exact < band[1])], rtol=0.03)
    assert solution.summary["count_proved"] == ((hodge, preconditioner) == ("mass", "auto") and has_package("mumps"))


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(("band", "expected"), [((0, 18), BALL_EIGENVALUES[:8]), ((9, 13), [])])
def test_a_band_on_patches_is_counted_written_and_shown(band, expected, ranks, tmp_path):
    (tmp_path / "ball.toml").write_text(
        to_toml(eigen(BALL | {"unit": "m"}, 3, 2, 1, band=np.sqrt(band).dot(47713451.6).tolist()))
    )
    summary = json_of(command("run", "ball.toml", "--json", ranks=ranks, cwd=tmp_path))
    assert_allclose(summary["eigenvalues"], expected, rtol=1e-2)
    proof = "proved: none" if has_package("mumps") else "not proved"
    assert f"{len(expected)}, {proof}" in command("show", "ball.h5", cwd=tmp_path).stdout


def test_reduced_quadrature_keeps_more_points_than_functions():
    smooth = [reduced_points(p, np.full(12, p - 1)) for p in range(2, 10)]
    assert smooth == [2, 3, 4, 4, 5, 6, 7, 7]
    for degree, regularity in ((9, []), (5, [4, 4, 4, 0]), (5, [1] * 9)):
        assert reduced_points(degree, np.array(regularity, dtype=int)) == degree + 1


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize(("degree", "spans"), [(2, 24), (3, 16), (5, 12), (8, 7)])
def test_reduced_quadrature_keeps_the_accuracy(degree, spans, hodge):
    exact = box_eigenvalues([1, 1], 6)
    for case, error in (
        (
            eigen(wavy(2, 0.1), degree, spans, 1, modes=6, hodge=hodge),
            lambda s: np.abs(s.eigenvalues / exact - 1).max(),
        ),
        (
            source(wavy(2, 0.1), degree, spans, 0, exact="exp(x)*sin(3*y)", hodge=hodge),
            lambda s: s.summary["errors"]["hd"],
        ),
    ):
        full, reduced = (error(parhodge.solve(case, settings={"mesh.quadrature": q})) for q in (None, "reduced"))
        assert reduced < 2 * full


@pytest.fixture
def eps_type():
    options = PETSc.Options("eigen_")
    yield lambda name: options.setValue("eps_type", name)
    options.delValue("eps_type")


@pytest.mark.parametrize("name", ["gd", "krylovschur", "arnoldi"])
def test_eps_type_picks_the_eigensolver(name, eps_type, caplog):
    case = eigen(five_patch_disk(), 3, 4, 1, modes=3)
    wanted = parhodge.solve(case).eigenvalues
    eps_type(name)
    with caplog.at_level("INFO", "parhodge"):
        assert_allclose(parhodge.solve(case).eigenvalues, wanted, rtol=1e-10)
    assert ("Davidson" in caplog.text) == (name == "gd")


@pytest.mark.parametrize("name", ["lobpcg", "jd", "nonsense"])
def test_other_eps_types_are_refused(name, eps_type):
    eps_type(name)
    with pytest.raises(InputError, match=f"-eps_type: {name} is not supported. The choices are gd"):
        parhodge.solve(eigen(wavy(2, 0.1), 3, 12, 1))
