"""Signals to a command that is inside a long call of compiled code."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from signal import SIGINT, SIGKILL, SIGTERM, SIGUSR1

import pytest
from harness import ENVIRONMENT, example, launcher
from workflows.faults.support import PROGRAMS, names_in

from parhodge.base.environment.watchdog import GRACE_SECONDS, SAME_REQUEST_SECONDS

FOR_EVER = 200
"""Seconds that a call lasts if no signal ends it. A test waits half of that."""
RUN = ["run", example("poisson"), "-o", "out.h5", "--force"]


@contextmanager
def stuck(place, words, folder, seconds=FOR_EVER, ranks=1):
    """Yield the job and the process numbers of its ranks, once all are stuck."""
    words = [*launcher(ranks), sys.executable, PROGRAMS / "stuck.py", place, str(seconds), *words]
    options = {"cwd": folder, "env": ENVIRONMENT, "stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, **options) as job:
        try:
            reports = (int(line.split()[1]) for line in job.stderr if line.startswith("stuck"))
            yield job, [next(reports) for _ in range(ranks)]
        finally:
            job.kill()


def send(number, processes):
    for process in processes:
        os.kill(process, number)


def pause():
    time.sleep(3 * SAME_REQUEST_SECONDS)


def log_of(job):
    job.wait(FOR_EVER / 2)
    return job.stderr.read()


@pytest.mark.parametrize(
    ("first", "second", "ranks"), [(SIGTERM, SIGTERM, 1), (SIGINT, SIGINT, 1), (SIGUSR1, SIGTERM, 2)]
)
def test_a_second_signal_ends_the_run_and_keeps_earlier_files(tmp_path, first, second, ranks):
    earlier = ["out.h5", "out.h5.checkpoint"]
    for name in earlier:
        (tmp_path / name).write_text(name)
    with stuck("solver", RUN, tmp_path, ranks=ranks) as (job, processes):
        pause()  # they speak just before the call
        send(first, processes)
        pause()
        assert job.poll() is None
        send(second, processes)
        log = log_of(job)
    assert job.returncode == (-SIGKILL if ranks == 1 else 128 + SIGKILL)
    assert log.count("error: ended by a second signal") == 1
    assert [(tmp_path / name).read_text() for name in names_in(tmp_path)] == earlier


def test_one_request_that_comes_as_several_signals_gets_its_checkpoint(tmp_path):
    with stuck("solver", RUN, tmp_path, seconds=round(GRACE_SECONDS + 2)) as (job, processes):
        for number in (SIGTERM, SIGUSR1, SIGTERM):
            send(number, processes)
        log = log_of(job)
    assert (job.returncode, names_in(tmp_path)) == (1, ["out.h5.checkpoint"]), log


def test_a_schedulers_sigterm_lets_the_checkpoint_that_its_warning_began_be_finished(tmp_path):
    with stuck("saving", RUN, tmp_path, seconds=round(GRACE_SECONDS + 4)) as (job, processes):
        pause()
        send(SIGTERM, processes)
        log = log_of(job)
    assert (job.returncode, names_in(tmp_path)) == (1, ["out.h5.checkpoint"]), log


@pytest.mark.parametrize(
    "words",
    [
        ["check", example("poisson")],
        RUN,
        ["study", example("poisson"), "--vary", "mesh.degree=2,3"],
        ["tune", example("tesla"), "--vary", "geometry.equator_radius", "--to", "1.3 GHz"],
    ],
    ids=lambda words: words[0],
)
def test_one_sigterm_ends_a_command_that_is_loading_its_case(tmp_path, words):
    with stuck("loading", words, tmp_path) as (job, processes):
        send(SIGTERM, processes)
        log = log_of(job)
    assert (job.returncode, names_in(tmp_path)) == (-SIGTERM, []), log
