"""Runs jobs in worker processes, and keeps what they find."""

import hashlib
import json
import multiprocessing
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from drivers.paper.jobs import Job
from drivers.paper.measure import Measurement, measure
from parhodge import ParhodgeError
from parhodge.results.files.staging import write_whole

WORKERS = 2

Results = dict[Job, Measurement]


def worker_pool() -> ProcessPoolExecutor:
    """Spawned, because MPI does not survive a fork."""
    return ProcessPoolExecutor(WORKERS, multiprocessing.get_context("spawn"))


def measure_all(pool: ProcessPoolExecutor, jobs: Sequence[Job], cache: Path, resume: bool) -> Results:
    """With `resume`, a job that has a file in the cache is not done again."""
    cache.mkdir(parents=True, exist_ok=True)
    files = {job: cache / f"{hashlib.sha256(repr(job).encode()).hexdigest()[:16]}.json" for job in jobs}
    if not resume:  # so that resuming this run later cannot bring back an older one
        for file in files.values():
            file.unlink(missing_ok=True)
    results = {job: json.loads(file.read_text()) for job, file in files.items() if file.exists()}
    waiting = sorted((job for job in jobs if job not in results), key=Job.effort, reverse=True)
    futures, failures = {pool.submit(measure, job): job for job in waiting}, []
    for future in as_completed(futures):
        job = futures[future]
        try:
            results[job] = future.result()
        except ParhodgeError as error:
            failures.append(f"{job}: {error}")
            continue
        write_whole(files[job], json.dumps(results[job]).encode(), force=True)
        print(f"{len(results)} of {len(jobs)}, {results[job]['seconds']:.1f} s: {job}", file=sys.stderr, flush=True)
    if failures:
        raise ParhodgeError("\n".join(["some jobs failed:", *failures]))
    return results
