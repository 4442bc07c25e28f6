import json
import sys
import tomllib

import pytest
from harness import ROOT, command, example, execute, json_of

from parhodge.cli import main
from parhodge.workflows.loading import load_case

EXAMPLES = sorted(path.stem for path in (ROOT / "parhodge" / "examples").glob("*.toml"))


def test_run_prints_one_object_and_show_prints_the_same(tmp_path):
    words = ["run", example("cavity"), "--json", "--set", "problem.modes=2"]
    done = command(*words, "--", "-eps_monitor", "-log_view", ranks=2, cwd=tmp_path)
    summary = json_of(done)
    assert (summary["ranks"], summary["converged"], summary["operator"]) == (2, True, "matrix_free")
    assert summary["eigenvalues"] == pytest.approx([11.6071136, 11.6668185], rel=1e-6)  # from Bessel functions
    assert "EPS nconv" in done.stderr
    assert done.stderr.count("eigen problem for") == 1
    seconds = summary["seconds"]
    assert sum(seconds.values()) == pytest.approx(2 * seconds["total"])
    assert json_of(command("show", "cavity.h5", "--json", cwd=tmp_path)) == summary
    assert "11.607" in command("show", "cavity.h5", cwd=tmp_path).stdout


def test_an_output_is_replaced_only_with_force(tmp_path):
    output = tmp_path / "out.h5"
    output.write_text("precious")
    done = command("run", example("poisson"), "-o", output)
    assert (done.returncode, output.read_text()) == (2, "precious")
    assert "--force" in done.stderr
    assert "L2 error" in command("run", example("poisson"), "-o", output, "--force").stdout
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]


def test_the_case_file_is_never_overwritten(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(example("poisson").read_text())
    assert command("run", case, "-o", case, "--force").returncode == 2
    assert case.read_text() == example("poisson").read_text()


@pytest.mark.parametrize(
    ("name", "setting", "message", "status"),
    [
        ("poisson", "mesh.degre=3", "mesh.degre: unknown key; did you mean 'degree'", 2),
        ("poisson", "mesh.degree=1", "mesh.degree", 2),
        ("poisson", "geometry.amplitude=0.4", "folded", 2),
        ("poisson", "problem.gamma=x - 0.5", "problem.gamma: must be positive", 2),
        ("poisson", "problem.gamma=1/(x - x)", "problem.gamma", 2),
        ("poisson", "problem.gamma=__import__('os').getpid()", "problem.gamma", 2),
        ("ring", "problem.modes=5000", "problem.modes: 5000 modes are wanted", 2),
        ("poisson", "solver.max_iterations=2", "linear solver stopped", 3),
        ("ring", "solver.max_iterations=1", "while checking that no mode is missing", 3),
    ],
)
def test_a_failure_gets_its_status_one_message_and_no_file(tmp_path, name, setting, message, status):
    done = command("run", example(name), "--json", "--set", setting, ranks=2, cwd=tmp_path)
    assert (done.returncode, done.stdout, list(tmp_path.iterdir())) == (status, "", [])
    assert done.stderr.count("error: ") == 1
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_petsc_options_override_the_defaults(tmp_path):
    words = ["run", example("poisson"), "--json", "--force", "--"]
    default = json_of(command(*words, cwd=tmp_path))
    done = command(*words, "-ksp_type", "bcgs", "-source_pc_type", "lu", cwd=tmp_path)
    assert "bcgs with lu" in done.stderr
    assert json_of(done)["iterations"] == 1
    assert json_of(done)["errors"] == pytest.approx(default["errors"], rel=1e-6)


def test_check_prints_a_case_that_loads_to_the_same(capsys):
    assert main(["check", str(example("tesla")), "--ranks", "4"]) == 0
    printed = capsys.readouterr().out
    assert load_case(tomllib.loads(printed)).resolved == load_case(example("tesla")).resolved
    assert "This is its first stage" in printed
    assert "# unknowns: " in printed
    assert "# memory estimate" in printed


def test_check_refuses_what_run_would(capsys):
    assert (
        main(["check", str(example("poisson")), "--set", "problem.gamma=where(hypot(x - 0.3, y - 0.7) < 0.01, -1, 1)"])
        == 2
    )
    assert "problem.gamma: must be positive" in capsys.readouterr().err


def test_check_says_when_indices_need_64_bits(capsys):
    assert main(["check", str(example("curlcurl")), "--set", "mesh.elements=1000", "--ranks", "1000", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["unknowns"], report["index_bits"], report["rank_grid"]) == (3 * 1002 * 1001**2, 64, [10, 10, 10])


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_is_listed_printed_and_valid(name, capsys, tmp_path):
    assert main(["example"]) == 0
    assert f"\n{name} " in "\n" + capsys.readouterr().out
    assert main(["example", name]) == 0
    (tmp_path / "case.toml").write_text(capsys.readouterr().out)
    if file := tomllib.loads(example(name).read_text())["geometry"].get("file"):
        assert main(["example", file]) == 0
        (tmp_path / file).write_text(capsys.readouterr().out)
    assert main(["check", str(tmp_path / "case.toml")]) == 0
    assert capsys.readouterr().err == ""


def test_an_unknown_example_suggests_the_nearest(capsys):
    assert main(["example", "pilbox"]) == 2
    assert "did you mean 'pillbox'" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", [["--help"], ["example"], ["check", example("ring")], ["show", ROOT / "tests/fixtures/format_1_modes.h5"]]
)
def test_light_commands_do_not_start_mpi(words):
    done = execute([sys.executable, "-X", "importtime", "-m", "parhodge", *words])
    assert done.returncode == 0
    assert "parhodge.cli" in done.stderr
    assert "mpi4py" not in done.stderr
    assert "petsc4py" not in done.stderr


def test_doctor_names_every_library():
    done = command("doctor", ranks=2)
    assert done.returncode == 0
    assert all(word in done.stdout for word in ("MPI", "ranks 2", "PETSc", "SLEPc", "HDF5", "BLAS", "kernel"))
