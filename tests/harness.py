"""Starting parhodge and MPI scripts from tests."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "parhodge"]
STARTUP = ROOT / "tests" / "startup"

# Taken at import, before a test in this process starts MPI and leaves its own variables behind.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("OMPI_", "PMIX_", "ORTE_"))
} | {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",  # Open MPI 5 complains on stderr if it tries TCP on a host without a network
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
CORES = sorted(os.sched_getaffinity(0))


def launcher(ranks):
    return ["mpirun", "-n", str(ranks)] if ranks > 1 else []


def execute(words, ranks=1, cwd=None, env=None, timeout=200):
    variables = ENVIRONMENT | (env or {})
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, [variables.get("PYTHONPATH"), str(STARTUP)]))
    return subprocess.run(
        [*launcher(ranks), *map(str, words)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=variables,
        stdin=subprocess.DEVNULL,
        timeout=timeout,
        check=False,
    )


def command(*words, **options):
    """Run the parhodge command."""
    return execute([*COMMAND, *words], **options)


def json_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def example(name):
    return ROOT / "parhodge" / "examples" / f"{name}.toml"
