"""Builds the compiled kernel. Everything else is declared in pyproject.toml."""

from pathlib import Path

from setuptools import Extension, setup

KERNELS = Path("parhodge/discrete/kernels")

# No -march flag: each instruction set is compiled by attribute and chosen on the CPU that runs the job.
setup(
    ext_modules=[
        Extension(
            "parhodge.discrete.kernels._compiled",
            sources=sorted(str(path) for path in KERNELS.glob("*.c")),
            depends=sorted(str(path) for path in KERNELS.glob("*.h")),
            extra_compile_args=["-O3", "-g0", "-std=gnu11", "-ffp-contract=fast", "-fno-math-errno"],
        )
    ]
)
