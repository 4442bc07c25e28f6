"""Commands whose standard output or standard error is full, closed, or a pipe that nobody reads."""

import os
import subprocess

import pytest
from harness import COMMAND, ENVIRONMENT, example, execute
from workflows.faults.support import LIMIT, errors_of, names_in

import parhodge

pytestmark = pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")

EXPORT = ["export", "result.h5", "--line", "0,0:1,1:500"]
PRINTING = [["--help"], ["example"], ["check", example("poisson")], ["show", "result.h5"], EXPORT, ["doctor"]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")
    parhodge.solve(example("poisson"), folder / "result.h5")
    return folder


def in_shell(line, words, folder, **options):
    """The line has "$@" for the command."""
    return execute(["sh", "-c", line, "sh", *COMMAND, *words], cwd=folder, timeout=LIMIT, **options)


@pytest.mark.parametrize("words", PRINTING, ids=lambda words: words[0])
def test_a_full_output_is_one_clear_error(folder, words):
    done = in_shell('"$@" >/dev/full', words, folder)
    assert (done.returncode, done.stderr) == (1, "error: cannot write to standard output: No space left on device\n")


@pytest.mark.parametrize("words", [["--version"], ["example", "tesla"], EXPORT, ["doctor"]], ids=lambda words: words[0])
def test_a_pipe_that_nobody_reads_ends_the_command_quietly(folder, words):
    reader, writer = os.pipe()
    os.close(reader)
    options = {"cwd": folder, "env": ENVIRONMENT, "stderr": subprocess.PIPE, "timeout": LIMIT}
    done = subprocess.run([*COMMAND, *words], stdout=writer, check=False, **options)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def test_output_that_is_cut_short_is_an_error_even_without_a_buffer(folder):
    done = in_shell('ulimit -f 2; "$@" >table.csv', EXPORT, folder, env={"PYTHONUNBUFFERED": "1"})
    assert (done.returncode, errors_of(done)) == (1, ["error: cannot write to standard output: File too large"])


def test_a_file_that_cannot_be_written_is_named_and_not_left_in_part(folder, tmp_path):
    done = in_shell('ulimit -f 2; "$@"', [*EXPORT, "-o", tmp_path / "table.csv"], folder)
    assert errors_of(done) == [f"error: output: cannot write {tmp_path / 'table.csv'}: File too large"]
    assert (done.returncode, names_in(tmp_path)) == (1, [])


@pytest.mark.parametrize(("streams", "status"), [(">&- 2>&-", 1), ("2>/dev/full", 0)])
def test_a_run_keeps_its_result_whatever_becomes_of_its_text(tmp_path, streams, status):
    assert in_shell(f'"$@" {streams}', ["run", example("poisson")], tmp_path).returncode == status
    assert parhodge.load(tmp_path / "poisson.h5").summary["converged"]


def test_bad_input_keeps_its_status_when_the_message_is_lost(tmp_path):
    assert in_shell('"$@" 2>/dev/full', ["check", "missing.toml"], tmp_path).returncode == 2
