"""What a run with an accuracy shows and keeps, and how it ends."""

import json
import logging
import signal
import sys
import tomllib

import h5py
import numpy as np
import pytest
from accuracy_samples import asking
from cases import box, eigen, l_shape, wavy
from harness import command, execute, json_of

import parhodge
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.watch import logger, stop_on_signals
from parhodge.case import to_toml
from parhodge.cli import main
from parhodge.cli.digits import NOT_ESTIMATED, figure_text, meaningful
from parhodge.cli.report import run_text
from parhodge.results.model import RunResult
from parhodge.workflows.loading import load_case
from parhodge.workflows.run import memory

MODES = asking(wavy(2, 0.15), 1e-7, modes=3)
SOURCE = asking(wavy(2, 0.15), 1e-4, "source", 0, source="1 + x", tables={"boundary": {"values": {"umin": "y*(1-y)"}}})
TRUE = np.pi**2 * np.array([1, 1, 2])


def summary_text(summary):
    return run_text(RunResult.from_summary(summary))


def written(folder, case):
    (folder / "case.toml").write_text(to_toml(case))
    return str(folder / "case.toml")


def sizes(summary):
    return [stage["unknowns"] for stage in summary["stages"]]


def test_the_chosen_mesh_can_be_pasted_into_a_case(tmp_path, capsys):
    case = asking(l_shape(tmp_path), 1e-4, modes=2)
    summary = parhodge.solve(case, tmp_path / "out.h5").summary
    assert main(["show", str(tmp_path / "out.h5"), "--mesh"]) == 0
    pasted = case | tomllib.loads(capsys.readouterr().out)
    again = parhodge.solve(pasted, settings={"problem.accuracy": False}).summary
    assert again["unknowns"] == summary["unknowns"]
    assert again["eigenvalues"] == pytest.approx(summary["eigenvalues"], rel=1e-8)
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["error_estimates"][...].tolist() == summary["error_estimates"]
    with parhodge.Operators(case) as operators:
        assert operators.mass(1).getSize()[0] == summary["unknowns"]


def test_mesh_keys_are_a_start_and_a_constraint():
    mesh = {"degree": 5, "breaks": [[0, 0.123, 1], [0, 1]], "interfaces": [[], [0.4]], "regularity": 2}
    result = parhodge.solve(MODES | {"mesh": mesh})
    assert result.eigenvalues == pytest.approx(TRUE, rel=1e-7)
    chosen = result.summary["mesh"]
    u, v = chosen["axes"]
    assert min(axis.get("degree", chosen["degree"]) for axis in (u, v)) >= 5
    assert 0.123 in u["breaks"]
    for axis in (u, v):
        knots = load_case(MODES | {"mesh": chosen}).mesh.axes[0][axis is v]
        assert knots.regularity.tolist() == [0 if axis is v and t == 0.4 else 2 for t in axis["breaks"][1:-1]]
    assert 0.4 in v["breaks"]


@pytest.mark.parametrize("case", [MODES, SOURCE], ids=["modes", "source"])
def test_three_ranks_choose_the_meshes_of_one(tmp_path, case):
    done = command("run", written(tmp_path, case), "--json", ranks=3, cwd=tmp_path, timeout=100)
    together, alone = json_of(done), parhodge.solve(case).summary
    assert sizes(together) == sizes(alone)
    assert together["error_estimates"] == pytest.approx(alone["error_estimates"], rel=0.05)
    assert done.stderr.count("estimated error") == len(sizes(alone))


@pytest.mark.parametrize("block", [1500, 5000])
def test_ranks_of_unequal_size_judge_many_modes_in_the_same_blocks(tmp_path, block):
    """Two ranks share nine spans. The blocks are made so small that these modes fill several, as they do in 3D."""
    case = asking(wavy(2, 0.2), 1e-4, modes=12)
    program = f"import parhodge.cli, parhodge.adaptivity.sweeps as i; i.BLOCK = {block}; parhodge.cli.main()"
    words = [sys.executable, "-c", program, "run", written(tmp_path, case), "--json"]
    together = json_of(execute(words, ranks=2, cwd=tmp_path, timeout=60))
    alone = parhodge.solve(case).summary
    assert sizes(together) == sizes(alone)
    assert together["error_estimates"] == pytest.approx(alone["error_estimates"], rel=0.05)


class StopAt(logging.Handler):
    def __init__(self, words):
        super().__init__()
        self.words, self.lines = words, []

    def emit(self, record):
        self.lines.append(record.getMessage())
        if record.getMessage().startswith(self.words):
            signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize(("case", "stage"), [(MODES, 2), (SOURCE, 3), (SOURCE, 1)])
def test_a_stopped_run_resumes_at_its_stage(tmp_path, caplog, case, stage):
    output, whole, handler = tmp_path / "out.h5", parhodge.solve(case).summary, StopAt(f"stage {stage}:")
    caplog.set_level(logging.INFO, "parhodge")
    logger.addHandler(handler)
    try:
        with stop_on_signals(), pytest.raises(Interrupted):
            parhodge.solve(case, output)
    finally:
        logger.removeHandler(handler)
    with pytest.raises(parhodge.InputError, match="another problem.accuracy"):
        parhodge.solve(case, output, resume=True, settings={"problem.accuracy": 1e-3})
    caplog.clear()
    resumed = parhodge.solve(case, output, resume=True).summary
    assert f"stage {stage - 1}:" not in caplog.text
    assert sizes(resumed) == sizes(whole)
    assert resumed["error_estimates"] == pytest.approx(whole["error_estimates"], rel=0.05)
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]


def test_a_request_below_round_off_ends_with_status_3_and_the_best_values(tmp_path):
    done = command("run", written(tmp_path, asking(box(1, 1), 1e-16, modes=3)), "--json", cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert done.returncode == 3
    assert "error: problem.accuracy: 1e-16 was not reached: round-off" in done.stderr
    assert summary["eigenvalues"] == pytest.approx(TRUE, rel=3 * max(summary["error_estimates"]))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "case.unconverged.h5"]
    kept = parhodge.load(tmp_path / "case.unconverged.h5").summary
    assert not kept["converged"]
    assert "NOT REACHED" in summary_text(kept)


def test_a_request_beyond_the_memory_keeps_the_best_stage(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: (1_500_000, "the limit leaves"))
    with pytest.raises(parhodge.NotConvergedError, match="the next stage would need .* of memory") as caught:
        parhodge.solve(asking(wavy(2, 0.25), 1e-12, modes=3), tmp_path / "out.h5")
    summary = caught.value.summary
    assert np.all(np.abs(summary["eigenvalues"] / TRUE - 1) <= 3 * np.array(summary["error_estimates"]))
    assert [path.name for path in tmp_path.iterdir()] == ["out.unconverged.h5"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"problem.accuracy": 0}, "above 0"),
        ({"problem.accuracy": 6}, "relative error such as 1e-6"),
        ({"problem.hodge": "local"}, "local"),
        ({"problem.kind": "transient", "problem.modes": None}, "transient run is not estimated"),
        ({"problem.beta": "where(x > 0.3, 2, 1)"}, "jumps inside a knot span"),
    ],
)
def test_what_cannot_be_estimated_is_refused(settings, cause):
    with pytest.raises(parhodge.InputError, match=rf"^problem\.accuracy: .*{cause}"):
        parhodge.solve(MODES, settings=settings)


def test_waves_that_are_too_short_are_refused():
    with pytest.raises(parhodge.InputError, match=r"short waves.*problem\.accuracy"):
        parhodge.solve(MODES, settings={"problem.target": 1e12})


def test_a_study_may_vary_the_accuracy_but_not_the_mesh(tmp_path):
    words = ["study", written(tmp_path, MODES), "--vary"]
    coarse, fine = json_of(command(*words, "problem.accuracy=1e-2,1e-6", "--json", cwd=tmp_path))["runs"]
    assert coarse["mesh_size"] > fine["mesh_size"]
    assert main(["plot", str(tmp_path / "case-study.h5"), "-o", str(tmp_path / "study.png")]) == 0
    done = command(*words, "mesh.elements=4,8", "--force", cwd=tmp_path)
    assert done.returncode == 2
    assert "problem.accuracy=false" in done.stderr


def test_tables_show_only_digits_that_mean_something():
    assert meaningful(1300.2025417, 4e-7, 14) == "1300.203"
    assert meaningful(1300.2025417, 2e-3, 14) == "1300"
    assert [figure_text(271.132, error) for error in (1e-4, 0.7, "singular")] == ["271.1", "~300", "singular"]
    assert NOT_ESTIMATED not in summary_text(parhodge.solve(MODES, settings={"problem.accuracy": 1e-2}).summary)
    assert NOT_ESTIMATED in summary_text(parhodge.solve(eigen(box(1, 1), 3, 4, 1, modes=1)).summary)
