"""Parallel spline de Rham complexes with discrete Hodge-star operators.

The names in `__all__` are public and stay. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from parhodge.base.errors import InputError, NotConvergedError, ParhodgeError
from parhodge.version import __version__

if TYPE_CHECKING:
    from parhodge.api.conversion import to_numpy, to_scipy
    from parhodge.api.design import optimise, optimize, tune
    from parhodge.api.operators import Operators
    from parhodge.api.result import Result, load
    from parhodge.api.solution import Solution, solve

__all__ = [
    "InputError",
    "NotConvergedError",
    "Operators",
    "ParhodgeError",
    "Result",
    "Solution",
    "__version__",
    "load",
    "optimise",
    "optimize",
    "solve",
    "to_numpy",
    "to_scipy",
    "tune",
]

# Imported on first use, so that reading a result or asking for help does not start MPI.
_HOMES = {
    "Operators": "operators",
    "Result": "result",
    "load": "result",
    "Solution": "solution",
    "solve": "solution",
    "tune": "design",
    "optimise": "design",
    "optimize": "design",
    "to_numpy": "conversion",
    "to_scipy": "conversion",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'parhodge' has no attribute {name!r}")
    from parhodge.base.environment import limit_blas_threads
    from parhodge.base.environment.libraries import numpy_mismatch_explained

    if _HOMES[name] != "result":
        limit_blas_threads()  # before NumPy loads, if it has not: each thread that BLAS starts maps a workspace
    with numpy_mismatch_explained():
        return getattr(import_module(f"parhodge.api.{_HOMES[name]}"), name)
