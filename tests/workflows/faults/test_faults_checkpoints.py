"""Signals, checkpoints, --resume and --guess."""

import shutil
import signal

import numpy as np
import pytest
from harness import command, example, json_of
from workflows.faults.programs.interruptions import CASES
from workflows.faults.support import LIMIT, assert_same_contents, errors_of, names_in, program, succeeded

import parhodge
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.watch import stop_on_signals


def test_runs_that_are_stopped_on_three_ranks_go_on_with_two(tmp_path):
    whole = {name: parhodge.solve(case, tmp_path / f"whole-{name}.h5") for name, case in CASES.items()}
    succeeded(program("interruptions", "stop", ranks=3, cwd=tmp_path))
    assert [name for name in names_in(tmp_path) if "whole" not in name] == sorted(f"{n}.h5.checkpoint" for n in CASES)
    succeeded(program("interruptions", "resume", ranks=2, cwd=tmp_path))
    assert not list(tmp_path.glob("*.checkpoint"))

    points = [[0.3, 0.4], [0.7, 0.2]]
    for name, expected in whole.items():
        resumed = parhodge.load(tmp_path / f"{name}.h5")
        if name.startswith("source"):
            np.testing.assert_allclose(resumed.evaluate(points), expected.evaluate(points), rtol=1e-7, err_msg=name)
        np.testing.assert_allclose(resumed.eigenvalues, expected.eigenvalues, rtol=1e-8, err_msg=name)
        if name != "transient":
            assert resumed.summary["iterations"] < 0.8 * expected.summary["iterations"], name

    assert_same_contents(tmp_path / "transient.h5", tmp_path / "whole-transient.h5", "fields", "series", "grid")
    assert len(parhodge.load(tmp_path / "transient.h5").series()["time"]) == 101  # checks the sum of three sittings
    index = (tmp_path / "whole-transient.xdmf").read_text()
    assert (tmp_path / "transient.xdmf").read_text() == index.replace("whole-", "")


def test_an_eigensolver_with_a_factorisation_stops_before_it_has_kept_a_mode(tmp_path):
    case, output = CASES["eigen-mass"] | {"solver": {"preconditioner": "direct"}}, tmp_path / "out.h5"
    with stop_on_signals(), pytest.raises(Interrupted):
        signal.raise_signal(signal.SIGTERM)
        parhodge.solve(case, output)
    resumed = parhodge.solve(case, output, resume=True)
    np.testing.assert_allclose(resumed.eigenvalues, parhodge.solve(case).eigenvalues, rtol=1e-9)


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    done = program("sabotage", "warning_at_start", "run", example("poisson"), "-o", "out.h5", cwd=folder)
    assert done.returncode == 1
    assert errors_of(done) == ["error: stopped by a signal; --resume continues from out.h5.checkpoint"]
    return folder / "out.h5.checkpoint"


def test_a_checkpoint_is_kept_from_other_cases_until_it_is_overruled(tmp_path, checkpoint):
    shutil.copy(checkpoint, tmp_path)
    case, output = example("poisson"), tmp_path / "out.h5"
    for key, value in {"mesh.elements": 8, "problem.gamma": 2, "geometry.amplitude": 0.1}.items():
        with pytest.raises(parhodge.InputError, match=f"belongs to a case with another {key.split('.')[0]}"):
            parhodge.solve(case, output, settings={key: value}, resume=True)
    with pytest.raises(parhodge.InputError, match="holds an unfinished run"):
        parhodge.solve(case, output)
    assert names_in(tmp_path) == [checkpoint.name]
    assert (tmp_path / checkpoint.name).read_bytes() == checkpoint.read_bytes()
    parhodge.solve(case, output, force=True)
    assert names_in(tmp_path) == ["out.h5"]


@pytest.mark.parametrize("name", ["source-mass", "eigen-mass"])
def test_a_guess_from_the_same_mesh_or_another_saves_iterations(tmp_path, name):
    case, fine = CASES[name], {"mesh.elements": 20}
    parhodge.solve(case, tmp_path / "other.h5", settings={"mesh.elements": 17, "mesh.degree": 4})
    unaided = parhodge.solve(case, tmp_path / "same.h5", settings=fine)
    same, other = (parhodge.solve(case, settings=fine, guess=tmp_path / f"{mesh}.h5") for mesh in ("same", "other"))
    assert same.summary["iterations"] < other.summary["iterations"] < unaided.summary["iterations"]
    for aided in (same, other):
        np.testing.assert_allclose(aided.eigenvalues, unaided.eigenvalues, rtol=1e-9)
        if name.startswith("source"):
            np.testing.assert_allclose(aided.evaluate([[0.3, 0.4]]), unaided.evaluate([[0.3, 0.4]]), rtol=1e-7)


def test_the_command_takes_a_guess_on_several_ranks(tmp_path):
    unaided = parhodge.solve(example("poisson")).summary
    parhodge.solve(example("poisson"), tmp_path / "coarse.h5", settings={"mesh.elements": 13})
    words = ["run", example("poisson"), "--guess", "coarse.h5", "--json"]
    aided = json_of(command(*words, ranks=2, cwd=tmp_path, timeout=LIMIT))
    assert aided["iterations"] < unaided["iterations"]
    assert aided["errors"] == pytest.approx(unaided["errors"], rel=1e-5)


def test_a_guess_of_other_forms_is_refused(checkpoint):
    with pytest.raises(parhodge.InputError, match="guess: .* holds 0-forms in 2D"):
        parhodge.solve(CASES["source-mass"], guess=checkpoint)
