"""Small 2D cases as whole processes, against the bare import of the libraries."""

import sys
import tomllib
from functools import partial
from typing import Any

from drivers.benchmarks.running import ROOT, medians, run, timed
from drivers.pages import markdown

IMPORT = "from petsc4py import PETSc; from slepc4py import SLEPc; import scipy, h5py"
NO_NETWORK = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1"}


def _imported(environment: dict[str, str]) -> dict[str, Any]:
    return {"wall": timed([sys.executable, "-c", IMPORT], environment=environment)[1]}


def measure(repeats: int) -> str:
    runs = {
        "The bare import": partial(_imported, {}),
        "The same, without Open MPI's search for a network": partial(_imported, NO_NETWORK),
    }
    for name in ("poisson", "ring"):
        tables = tomllib.loads((ROOT / "parhodge" / "examples" / f"{name}.toml").read_text())
        runs[f"The example `{name}`"] = partial(run, tables, 1)
    walls = [record["wall"] for record in medians(3 * repeats, *runs.values())]
    return markdown(
        ["", "Seconds", "Ratio"], [[name, f"{s:.2f}", f"{s / walls[0]:.2f}"] for name, s in zip(runs, walls)]
    )
