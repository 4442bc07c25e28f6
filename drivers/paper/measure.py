"""What one job measures. This runs in a worker process, on one rank."""

import logging
import time
from typing import Any

import numpy as np

import parhodge
from drivers.paper import galerkin
from drivers.paper.jobs import Job, Poisson, Ring, exact_eigenvalues
from drivers.paper.matrices import matrix_figures, untested_matrix

Measurement = dict[str, Any]


def measure(job: Job) -> Measurement:
    """`error` is in the H1 norm, or relative in the last eigenvalue. `seconds` are of processor time."""
    logging.getLogger("parhodge").setLevel(logging.ERROR)  # unphysical modes are counted, and shown in the figures
    solve = parhodge.solve  # its first use starts PETSc, which is no cost of this job
    started = time.process_time()
    if job.method == "galerkin":
        found = _by_galerkin(job)
    elif job.matrix:
        found = matrix_figures(untested_matrix(job))
    else:
        solution = solve(job.case())
        found = {"eigenvalues": solution.eigenvalues} if len(solution.eigenvalues) else {}
        found = found or {"error": solution.summary["errors"]["hd"]}
    found["seconds"] = time.process_time() - started
    if not isinstance(job.problem, Poisson):
        values = found["eigenvalues"]
        errors = np.abs(values / exact_eigenvalues(job.problem) - 1)
        found |= {"eigenvalues": values.real.tolist(), "error": float(errors[-1]), "worst": float(errors.max())}
        found |= {"negative": int(np.sum(values.real <= 0)), "complex": int(np.count_nonzero(values.imag))}
    return found


def _by_galerkin(job: Job) -> Measurement:
    problem = job.problem
    if isinstance(problem, Poisson):
        if job.matrix:
            return matrix_figures(galerkin.WavySquare(problem, galerkin.Line(job)).stiffness().toarray())
        return {"error": galerkin.poisson_error(job, problem)}
    if isinstance(problem, Ring):
        return {"eigenvalues": galerkin.ring_eigenvalues(job, problem)}
    assert not problem.amplitude
    return {"eigenvalues": galerkin.cube_eigenvalues(job, problem.modes)}
