import csv
import json
import shutil
import signal
import subprocess
from math import log
from pathlib import Path

import h5py
import numpy as np
import pytest
from harness import COMMAND, ENVIRONMENT, command, example, json_of

import parhodge
from parhodge.case import to_toml
from parhodge.cli import main
from parhodge.workflows.loading import load_case
from parhodge.workflows.study.journal import Journal, fingerprint

FIXTURE = Path(__file__).parent / "data" / "study_v1.h5"
GEOMETRY = Path(__file__).parent.parent / "geometry" / "data" / "ring_v21.txt"
FLAT = [example("poisson"), "--set", "geometry.amplitude=0"]


def test_a_study_gives_orders_in_json_hdf5_and_csv(tmp_path, capsys):
    sweeps = ["--vary", "mesh.elements=[8,16],[12,24]", "--vary", "mesh.degree=2,3"]
    runs = json_of(command("study", *FLAT, *sweeps, "--json", cwd=tmp_path))["runs"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["poisson-study.csv", "poisson-study.h5"]
    assert runs[2]["settings"] == {"mesh.elements": [12, 24], "mesh.degree": 2}
    assert [run["orders"] for run in runs[:2]] == [{}, {}]
    for run, p in zip(runs[2:], (2, 3)):
        assert run["orders"] == pytest.approx({"l2": p + 1, "hd": p}, abs=0.1)
    assert runs[3]["orders"]["hd"] == pytest.approx(log(runs[1]["errors"]["hd"] / runs[3]["errors"]["hd"]) / log(1.5))
    alone = parhodge.solve(example("poisson"), settings={"geometry.amplitude": 0} | runs[3]["settings"])
    assert runs[3]["errors"] == pytest.approx(alone.summary["errors"], rel=1e-9)

    with (tmp_path / "poisson-study.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["errors.l2"]) for row in rows] == [run["errors"]["l2"] for run in runs]
    assert (rows[0]["mesh.elements"], rows[0]["orders.hd"]) == ("[8, 16]", "")
    with h5py.File(tmp_path / "poisson-study.h5") as file:
        assert file.attrs["format"] == b"parhodge-study"
        np.testing.assert_array_equal(file["table/orders.hd"], [run["orders"].get("hd", np.nan) for run in runs])
    assert main(["show", str(tmp_path / "poisson-study.h5"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"runs": runs}


def test_eigenvalue_orders_on_three_ranks(tmp_path):
    words = ["study", example("ring"), "--set", "problem.modes=2", "--vary", "mesh.elements=8,12,20", "--json"]
    runs = json_of(command(*words, ranks=3, cwd=tmp_path))["runs"]
    assert [run["ranks"] for run in runs] == [3, 3, 3]
    assert runs[2]["orders"]["eigenvalues"] == pytest.approx([6, 6], abs=0.3)


def test_a_study_of_patches_by_size_shows_frequencies(tmp_path, capsys):
    """A 2 x 1 cm guide, cut so that one patch is narrower than every size."""
    patches = [{"shape": "box", "size": [width, 1], "origin": [x, 0]} for x, width in ((0, 1.95), (1.95, 0.05))]
    case = {"geometry": {"patches": patches, "unit": "cm"}, "problem": {"kind": "eigen", "form": 1, "modes": 1}}
    (tmp_path / "guide.toml").write_text(to_toml(case | {"mesh": {"degree": 2}}))
    runs = json_of(command("study", "guide.toml", "--vary", "mesh.size=0.25,0.125,0.0625", "--json", cwd=tmp_path))[
        "runs"
    ]
    assert [run["mesh_size"] for run in runs] == pytest.approx([0.25, 0.125, 0.0625])
    assert runs[2]["orders"]["eigenvalues"] == pytest.approx([4], abs=0.1)
    assert main(["show", str(tmp_path / "guide-study.h5")]) == 0
    table = capsys.readouterr().out
    assert "frequency 1 [MHz]" in table and "eigenvalue" not in table and "7494.81" in table.splitlines()[-1]
    header = (tmp_path / "guide-study.csv").read_text().splitlines()[0]
    assert header.index("frequencies_hz.1") < header.index("eigenvalues.1")


@pytest.mark.parametrize("words", [["run"], ["study", "--vary", "mesh.degree=2"]])
def test_the_file_of_a_patch_is_never_the_output(tmp_path, words):
    shutil.copy(GEOMETRY, tmp_path / "ring.h5")
    case = {"geometry": {"patches": [{"file": "ring.h5"}]}, "problem": {"kind": "eigen", "form": 0}}
    (tmp_path / "case.toml").write_text(to_toml(case))
    done = command(*words, "case.toml", "-o", "ring.h5", "--force", cwd=tmp_path)
    assert done.returncode == 2 and "is an input" in done.stderr


def test_a_run_that_does_not_converge_is_recorded_and_the_others_go_on(tmp_path):
    (tmp_path / "out.h5").write_text("old")
    sweep = ["--vary", "solver.max_iterations=2,500", "--set", "mesh.elements=8", "--set", "solver.preconditioner=fast"]
    done = command("study", example("poisson"), *sweep, "-oout.h5", "--force", "--", "-ksp_type", "gmres", cwd=tmp_path)
    assert done.returncode == 3
    assert "1 of 2 runs did not converge" in done.stderr and "linear solver: gmres" in done.stderr
    assert ["not converged" in line for line in done.stdout.splitlines()] == [False, True, False]
    with h5py.File(tmp_path / "out.h5") as file:
        assert list(file["table/converged"]) == [0, 1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vary", "geometry.amplitude=0.1,0.5"], "geometry.amplitude = 0.5"),
        (["--vary", "mesh.degree=2", "-o", "kept.h5"], "kept.csv exists; pass --force"),
        (["--vary", "mesh.degree=2", "-o", "case.toml", "--force"], "is an input"),
        (["--vary", "mesh.degree=2", "-o", "table.csv"], "both the HDF5 file and the CSV"),
        (["--vary", "mesh.degree=2", "-o", "missing/out.h5"], "cannot write"),
    ],
)
def test_bad_input_is_found_before_the_first_solve(tmp_path, words, cause):
    shutil.copy(example("poisson"), tmp_path / "case.toml")
    (tmp_path / "kept.csv").write_text("mine")
    done = command("study", "case.toml", *words, cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr and "run 1 of" not in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "kept.csv"]
    assert (tmp_path / "kept.csv").read_text() == "mine"


def interrupt_second_run(words, number, folder):
    options = {"cwd": folder, "env": ENVIRONMENT, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, words)], **options) as process:
        assert any(line.startswith("run 2 of") for line in process.stderr)
        process.send_signal(number)
        return process.stderr.read(), process.wait()


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 2), (signal.SIGKILL, 1)])
def test_an_interrupted_study_resumes_with_only_the_runs_that_are_unchanged(tmp_path, number, ranks):
    case = ["study", example("pulse"), "--set", "mesh.elements=3", "--json", "-o", "out.h5"]
    message, status = interrupt_second_run([*case, "--vary", "problem.end_time=1,1e6"], number, tmp_path)
    assert (status, "the same command" in message) == ((1, True) if number == signal.SIGTERM else (-number, False))
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5.journal"]
    journal = Journal(tmp_path / "out.h5")
    (first,) = journal.summaries().values()

    sweeps = ["--vary", "problem.end_time=1,2", "--vary", "problem.beta=1,4"]
    done = command(*case, *sweeps, ranks=ranks, cwd=tmp_path)
    runs = json_of(done)["runs"]
    assert "1 of 4 runs are done" in done.stderr
    assert [run["seconds"] == first["seconds"] for run in runs] == [True, False, False, False]
    assert [run["ranks"] for run in runs] == [1, ranks, ranks, ranks]
    assert not journal.path.exists()


def test_a_journal_cut_short_loses_only_its_last_run(tmp_path):
    journal = Journal(tmp_path / "out.h5")
    journal.add("a", {"n": 1})
    journal.add("b", {"n": 2})
    journal.path.write_bytes(journal.path.read_bytes()[:-4])
    journal.add("c", {"n": 3})
    assert journal.summaries() == {"a": {"n": 1}, "c": {"n": 3}}


def test_the_fingerprint_sees_petsc_options_and_the_contents_of_files(tmp_path):
    shutil.copy(GEOMETRY, tmp_path / "ring.txt")
    (tmp_path / "mode.h5").write_text("one")
    tables = {
        "geometry": {"file": str(tmp_path / "ring.txt")},
        "problem": {"kind": "transient", "end_time": 1, "initial_result": str(tmp_path / "mode.h5")},
    }
    seen = [fingerprint(load_case(tables), options) for options in ([], [], ["-ksp_rtol", "0.1"])]
    assert seen[0] == seen[1]
    (tmp_path / "mode.h5").write_text("two")
    seen.append(fingerprint(load_case(tables), []))
    (tmp_path / "ring.txt").write_text(GEOMETRY.read_text().replace(" 0.25 ", " 0.3 "))
    seen.append(fingerprint(load_case(tables), []))
    assert len(set(seen)) == 4


def test_a_study_of_format_version_1_still_opens(tmp_path, capsys):
    assert main(["show", str(FIXTURE), "--json"]) == 0
    runs = json.loads(capsys.readouterr().out)["runs"]
    assert [run["settings"]["mesh.elements"] for run in runs] == [4, 4, 8, 8]
    assert runs[3]["orders"]["hd"] == pytest.approx(2, abs=0.2)
    assert main(["show", str(FIXTURE)]) == 0
    assert f"{runs[3]['errors']['hd']:.3e}" in capsys.readouterr().out.splitlines()[-1]
    assert main(["plot", str(FIXTURE), "-o", str(tmp_path / "figure.png")]) == 0


def test_a_damaged_study_is_refused(tmp_path, capsys):
    (tmp_path / "bad.h5").write_bytes(FIXTURE.read_bytes().replace(b'"unknowns": 16', b'"unknowns": 17'))
    assert main(["show", str(tmp_path / "bad.h5")]) == 2
    assert "damaged" in capsys.readouterr().err
