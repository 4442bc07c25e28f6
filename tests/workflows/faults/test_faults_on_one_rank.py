"""An error on one rank ends them all, with one message and a status that is not 0."""

import pytest
from harness import command, example, json_of
from workflows.faults.support import LIMIT, errors_of, names_in, program


def test_bad_data_on_one_rank_raises_the_same_error_on_all(tmp_path):
    rows = json_of(program("local_errors", ranks=3, cwd=tmp_path))
    assert len(rows) == 42
    for row in rows:
        (message,) = set(row["messages"])
        assert message.startswith(f"problem.{row['key']}: ")
        assert ("no material here" if row["callable"] else "nan") in message
    assert names_in(tmp_path) == []


def test_the_command_reports_a_local_nan_once(tmp_path):
    speck = "problem.source=1 + sqrt((x - 0.9)**2 + (y - 0.9)**2 - 0.008**2)"
    settings = ["--set", speck, "--set", "mesh.elements=64", "--set", "geometry.amplitude=0"]
    done = command("run", example("poisson"), *settings, ranks=2, cwd=tmp_path, timeout=LIMIT)
    assert done.returncode == 2
    assert "2 ranks as" in done.stderr  # so the early checks had passed
    (message,) = errors_of(done)
    assert "problem.source: the value is not finite" in message
    assert names_in(tmp_path) == []


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ("crash_in_solver", 1, "ZeroDivisionError"),
        ("crash_in_write", 1, "ZeroDivisionError"),
        ("lone_refusal", 2, "seen by one rank"),
    ],
)
def test_an_error_that_no_other_rank_expects_ends_the_command(tmp_path, fault, status, cause):
    done = program("sabotage", fault, "run", example("poisson"), "--set", "output.xdmf=true", ranks=2, cwd=tmp_path)
    assert done.returncode == status
    (message,) = errors_of(done)
    assert message.startswith("error: on rank 1: ")
    assert cause in done.stderr
    assert names_in(tmp_path) == []


def test_an_error_inside_a_callback_of_petsc_keeps_its_message_and_status(tmp_path):
    done = program("sabotage", "inner_failure", "run", example("poisson"), ranks=2, cwd=tmp_path)
    assert (done.returncode, errors_of(done)) == (3, ["error: an inner solve gave up"])


@pytest.mark.parametrize(
    ("where", "last_line"),
    [("everywhere", "InputError: "), ("refusal", "InputError: absent.h5"), ("crash", "ZeroDivisionError: ")],
)
def test_an_uncaught_error_ends_a_script(tmp_path, where, last_line):
    done = program("uncaught", where, ranks=2, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.count(last_line) == 1
