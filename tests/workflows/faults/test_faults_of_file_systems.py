"""File systems without locks or without allocation ahead, and files that another program has open."""

import errno
import os
import shlex
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from types import SimpleNamespace

import h5py
import pytest
from harness import command, example, execute
from workflows.faults.support import LIMIT, PROGRAMS, assert_same_contents, errors_of, succeeded

import parhodge
from parhodge.results.files import staging
from parhodge.results.files.writer import ResultWriter


def failing(folder, call, error):
    """The variables of a process in which a system call fails."""
    library, compiler = folder / f"{call}.so", shlex.split(sysconfig.get_config_var("CC"))
    options = ["-shared", "-fPIC", f"-DCALL=SYS_{call}", f"-DERROR={error}", "-o", library]
    succeeded(execute([*compiler, *options, PROGRAMS / "failing_call.c"]))
    variables = {"LD_PRELOAD": str(library)}
    if execute(["true"], env=variables).returncode:
        pytest.skip("this machine does not filter system calls")
    return variables


@pytest.fixture
def result(tmp_path):
    parhodge.solve(example("poisson"), tmp_path / "good.h5")
    return tmp_path / "good.h5"


@contextmanager
def open_for_writing(path, change=""):
    steps = f"import h5py, sys\nfile = h5py.File(sys.argv[1], 'r+')\n{change}\nfile.flush()\nprint()\nsys.stdin.read()"
    with subprocess.Popen([sys.executable, "-uc", steps, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        assert other.stdout.readline()
        yield


@pytest.mark.parametrize(("error", "ranks"), [("ENOLCK", 1), ("524", 2)])
def test_without_locks(tmp_path, result, error, ranks):
    there = {"cwd": tmp_path, "env": failing(tmp_path, "flock", error), "timeout": LIMIT}
    succeeded(command("run", example("poisson"), "--guess", result, ranks=ranks, **there))
    succeeded(command("show", "poisson.h5", **there))
    assert_same_contents(tmp_path / "poisson.h5", result, "fields", "mesh")


def test_a_demand_for_locks_is_obeyed_and_named(tmp_path, result):
    variables = failing(tmp_path, "flock", "ENOLCK") | {"HDF5_USE_FILE_LOCKING": "TRUE"}
    for words in (["show", result], ["run", example("poisson")]):
        (message,) = errors_of(command(*words, cwd=tmp_path, env=variables, timeout=LIMIT))
        assert "HDF5_USE_FILE_LOCKING=TRUE demands a lock, and this file system gives none" in message
        assert "damaged" not in message


def test_a_good_file_that_another_program_has_locked(result):
    expected = parhodge.load(result).coefficients()
    with open_for_writing(result):
        assert (parhodge.load(result).coefficients() == expected).all()


def test_a_file_that_the_same_program_has_open(result):
    with h5py.File(result):
        assert parhodge.load(result).summary["converged"]


def test_a_file_that_another_program_is_changing(result):
    change = "next(iter(file['fields'].values()))[...] = 1"
    with open_for_writing(result, change), pytest.raises(parhodge.InputError, match="another program is writing"):
        parhodge.load(result).coefficients()
    with pytest.raises(parhodge.InputError, match="damaged"):
        parhodge.load(result).coefficients()


@pytest.mark.parametrize("stage", ["begin", "finish"])
def test_the_output_of_a_run_that_is_still_going(tmp_path, monkeypatch, stage):
    original, looked = getattr(ResultWriter, stage), []

    def look_first(*arguments, **options):
        looked.extend(tmp_path.glob("*.partial"))
        with pytest.raises(parhodge.InputError, match="is still going"):
            parhodge.load(looked[0])
        return original(*arguments, **options)

    monkeypatch.setattr(ResultWriter, stage, look_first)
    parhodge.solve(example("poisson"), tmp_path / "out.h5")
    assert looked


def test_allocation_ahead_is_not_emulated(tmp_path, result):
    there = {"cwd": tmp_path, "env": failing(tmp_path, "fallocate", "EOPNOTSUPP"), "timeout": LIMIT}
    (tmp_path / "file").touch()
    steps = "from parhodge.results.files.staging import Path, reserve; reserve(Path('file'), 10**7)"
    succeeded(execute([sys.executable, "-c", steps], **there))
    assert (tmp_path / "file").stat().st_blocks == 0
    succeeded(command("run", example("poisson"), **there))
    assert_same_contents(tmp_path / "poisson.h5", result, "fields", "mesh")


def test_without_allocation_ahead_a_full_disk_is_still_seen(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(staging, "_allocate", lambda *_: errno.EOPNOTSUPP)
    monkeypatch.setattr(os, "fstatvfs", lambda _: SimpleNamespace(f_blocks=10**6, f_bavail=1000, f_frsize=4096))
    staging.reserve(tmp_path / "file", 10**6)
    with pytest.raises(OSError, match="No space left"):
        staging.reserve(tmp_path / "file", 10**7)
