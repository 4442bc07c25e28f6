"""--resume, --guess and initial_result on several patches, and from files of format 1."""

import shutil
import signal
from unittest.mock import patch

import numpy as np
import pytest
from cases import assert_close
from harness import ROOT, command, json_of
from patchwork import l_patches, l_points, polynomial
from workflows.faults.support import LIMIT, assert_same_contents

import parhodge
from parhodge import InputError
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.watch import stop_on_signals
from parhodge.case import to_toml
from parhodge.solvers.time_stepping import Stepper

FIXTURES = ROOT / "tests" / "fixtures"
WAVE = {"kind": "transient", "end_time": 0.2, "time_step": 0.01, "initial": [0, "sin(pi*x)"]}
ON_PATCHES = {
    "geometry": l_patches(),
    "mesh": {"degree": 3, "size": 0.4},
    "problem": WAVE,
    "materials": [{"patches": [2], "beta": 2}],
    "boundary": {"natural": ["x = 3"]},
    "output": {"snapshots": 3},
}
# The cases of the two checkpoints of format 1. The first was stopped after 7 steps.
ON_BOX = {"geometry": {"shape": "box", "size": [1, 1]}, "mesh": {"elements": 3}, "problem": WAVE}
ON_RING = {
    "geometry": {"shape": "sector", "radii": [1, 2], "angle": "2*pi"},
    "mesh": {"elements": [2, 6]},
    "problem": {"kind": "source", "form": 0, "source": 1},
}


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    output, steps, advance = tmp_path_factory.mktemp("stopped") / "out.h5", [], Stepper.advance

    def counted(*arguments):
        steps.append(None)
        if len(steps) == 12:
            signal.raise_signal(signal.SIGTERM)
        return advance(*arguments)

    with patch.object(Stepper, "advance", counted), stop_on_signals(), pytest.raises(Interrupted):
        parhodge.solve(ON_PATCHES, output)
    return output.with_name("out.h5.checkpoint")


def test_a_run_on_patches_goes_on_with_more_ranks(tmp_path, checkpoint):
    shutil.copy(checkpoint, tmp_path)
    respelt = ON_PATCHES | {"boundary": {"natural": ["2:vmax"]}}
    (tmp_path / "out.toml").write_text(to_toml(respelt))
    done = command("run", "out.toml", "--resume", ranks=4, cwd=tmp_path, timeout=LIMIT)
    assert done.returncode == 0 and "resuming from" in done.stderr, done.stderr
    parhodge.solve(ON_PATCHES, tmp_path / "whole.h5")
    assert_same_contents(tmp_path / "out.h5", tmp_path / "whole.h5", "fields", "series", "grid")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"materials": [{"patches": [3], "beta": 2}]}, "materials"),
        ({"materials": None}, "materials"),
        ({"mesh.size": 0.3}, "mesh.size"),
        ({"problem.current": [0, "t"]}, "problem.current"),
        ({"boundary.natural": []}, "2:vmax was natural, and is now essential"),
        ({"boundary.essential": ["1:umax"]}, "1:umax was interface, and is now essential"),
        ({"geometry.patches.3.map": ["1 - u", "3 - 2*v"]}, "geometry"),
    ],
)
def test_a_checkpoint_of_patches_is_kept_from_other_cases(tmp_path, checkpoint, settings, cause):
    shutil.copy(checkpoint, tmp_path)
    with pytest.raises(InputError, match=f"belongs to a case with another .*{cause}"):
        parhodge.solve(ON_PATCHES, tmp_path / "out.h5", settings=settings, resume=True)


def test_a_guess_on_patches_comes_from_any_mesh_and_number_of_ranks(tmp_path):
    """Both meshes hold the solution, so nothing is left to do."""
    case = polynomial(l_patches(), ["x*y", "x - y"], form=1, size=0.2, degree=3, solver={"tolerance": 1e-8})
    (tmp_path / "case.toml").write_text(to_toml(case))
    parhodge.solve(
        case, tmp_path / "other.h5", settings={"mesh.size": 0.7, "mesh.degree": 2, "solver.tolerance": 1e-13}
    )
    aided = json_of(command("run", "case.toml", "--guess", "other.h5", "--json", ranks=4, cwd=tmp_path, timeout=LIMIT))
    again = parhodge.solve(case, guess=tmp_path / "case.h5")
    assert aided["iterations"] == again.summary["iterations"] == 0 < parhodge.solve(case).summary["iterations"]
    x, y = l_points().T
    assert_close(again.evaluate(l_points()), np.stack([x * y, x - y], axis=1), 1e-9)


def test_a_guess_from_other_patches_is_refused():
    with pytest.raises(InputError, match="guess: .* on 1 patch, and this case has 3"):
        parhodge.solve(polynomial(l_patches(), [1, 0], form=1), guess=FIXTURES / "format_1_modes.h5")


def test_a_mode_on_patches_starts_a_standing_wave(tmp_path):
    tables = {"geometry": l_patches(), "mesh": {"degree": 3, "size": 0.4}}
    modes = parhodge.solve(tables | {"problem": {"kind": "eigen", "form": 1, "modes": 2}}, tmp_path / "modes.h5")
    problem = {"kind": "transient", "end_time": 0.5, "initial_result": str(tmp_path / "modes.h5"), "initial_mode": 2}
    wave, points = parhodge.solve(tables | {"problem": problem}), l_points()[:3]
    assert_close(wave.evaluate(points), modes.evaluate(points, 1) * np.cos(0.5 * modes.eigenvalues[1] ** 0.5), 0.02)


def test_a_checkpoint_of_format_1_is_continued(tmp_path):
    shutil.copy(FIXTURES / "format_1_box.h5.checkpoint", tmp_path / "out.h5.checkpoint")
    parhodge.solve(ON_BOX, tmp_path / "out.h5", resume=True)
    parhodge.solve(ON_BOX, tmp_path / "whole.h5")
    assert_same_contents(tmp_path / "out.h5", tmp_path / "whole.h5", "fields", "series")
    assert parhodge.load(tmp_path / "out.h5").format_version == 2


def test_a_checkpoint_of_format_1_is_refused_where_a_seam_is_now_glued(tmp_path):
    shutil.copy(FIXTURES / "format_1_ring.h5.checkpoint", tmp_path / "out.h5.checkpoint")
    with pytest.raises(InputError, match="the face vmin was essential, and is now seam"):
        parhodge.solve(ON_RING, tmp_path / "out.h5", resume=True)
    finned = ON_RING | {"boundary": {"essential": ["vmin", "vmax"]}}
    resumed = parhodge.solve(finned, tmp_path / "out.h5", resume=True)
    assert_close(resumed.evaluate([0, 1.5]), parhodge.solve(finned).evaluate([0, 1.5]), 1e-8)


def test_results_of_format_1_serve_as_a_guess_and_as_an_initial_mode():
    stored = FIXTURES / "format_1_source.h5"
    tables = {name: parhodge.load(stored).case[name] for name in ("geometry", "problem")}
    aided = parhodge.solve(tables | {"mesh": {"elements": 3}, "solver": {"tolerance": 1e-7}}, guess=stored)
    assert aided.summary["iterations"] == 0

    stored = FIXTURES / "format_1_transient.h5"
    problem = {"kind": "transient", "end_time": 1e-6, "initial_result": str(stored)}
    wave = parhodge.solve(ON_BOX | {"mesh": {"degree": 4, "elements": 3}, "problem": problem})
    assert_close(wave.evaluate([0.4, 0.5]), parhodge.load(stored).evaluate([0.4, 0.5]), 1e-6)
