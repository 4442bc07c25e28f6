"""A case that does not fit is refused before it allocates, and one that runs out all the same says so."""

import re
import sys

import pytest
from harness import COMMAND, command, example, execute
from workflows.faults.support import LIMIT, errors_of, names_in, succeeded

from parhodge import InputError
from parhodge.workflows.loading import load_case
from parhodge.workflows.run import memory

pytestmark = pytest.mark.slow

GB = 10**9
UNLIMITED_V1 = 9223372036854771712
TREES = {
    "no cgroup": ("", {}, 64 * GB),
    "v2 without a limit": ("0::/job", {"job/memory.max": "max"}, 64 * GB),
    "v2 above the machine": ("0::/job", {"job/memory.max": 100 * GB}, 64 * GB),
    "v2, where cached files do not count": (
        "0::/job",
        {"job/memory.max": 4 * GB, "job/memory.stat": f"anon {GB}\nfile {2 * GB}"},
        3 * GB,
    ),
    "v2 on an ancestor": ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 2 * GB}, 2 * GB),
    "v2 in a container": ("0::/", {"memory.max": 2 * GB}, 2 * GB),
    "v1 without a limit": ("4:memory:/job", {"memory/job/memory.limit_in_bytes": UNLIMITED_V1}, 64 * GB),
    "v1 on an ancestor": (
        "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/",
        {
            "memory/other/memory.limit_in_bytes": 1,
            "memory/job/step/memory.limit_in_bytes": UNLIMITED_V1,
            "memory/job/memory.limit_in_bytes": 4 * GB,
            "memory/job/memory.stat": f"rss 0\ntotal_rss {GB}",
        },
        3 * GB,
    ),
    "v1 in a container": ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 2 * GB}, 2 * GB),
}


def limit_in(folder, tree):
    membership, files, _ = TREES[tree]
    files = {f"cgroup/{name}": text for name, text in files.items()}
    files |= {"proc/self/cgroup": membership, "proc/meminfo": f"MemFree: 1 kB\nMemAvailable: {64 * GB // 1024} kB"}
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(str(text))
    return memory.available_bytes(folder / "proc", folder / "cgroup")


@pytest.mark.parametrize("tree", TREES)
def test_the_tightest_limit_is_found(tmp_path, tree):
    assert limit_in(tmp_path, tree)[0] == TREES[tree][2]


@pytest.mark.parametrize("tree", ["v1 in a container", "v2 in a container"])
def test_a_cgroup_refuses_only_this_nodes_share(tmp_path, monkeypatch, tree):
    limit = limit_in(tmp_path, tree)
    monkeypatch.setattr(memory, "available_bytes", lambda: limit)
    case = load_case(example("cavity"), {"mesh.elements": 100})
    with pytest.raises(InputError, match=r"needs about [\d.]+ GB .* the cgroup's limit leaves 2\.0 GB"):
        memory.require_memory(case, ranks=64, ranks_here=64)
    memory.require_memory(case, ranks=64, ranks_here=1)
    monkeypatch.setenv("PARHODGE_CHECK_MEMORY", "0")
    memory.require_memory(case, ranks=64, ranks_here=64)


def test_a_huge_case_is_refused_with_its_estimate(tmp_path):
    words = ["run", example("cavity"), "--set", "mesh.elements=850"]
    done = command(*words, ranks=2, cwd=tmp_path, timeout=LIMIT)
    assert done.returncode == 2
    (message,) = errors_of(done)
    assert re.search(r"mesh.elements: this case needs about [\d,.]+ GB of memory on 2 ranks", message)
    assert names_in(tmp_path) == []


ROOM_AFTER_START = """
import os, parhodge, parhodge.base.environment.limits
parhodge.solve
os.write(1, b"%d " % parhodge.base.environment.limits.process_room()[0])
"""
CAVITY = ["run", example("cavity"), "--set", "problem.accuracy=false", "--set", "mesh.degree=4", "--set"]


def limited(flag, kilobytes, words, on_rank="*", **options):
    steps = f'case ${{OMPI_COMM_WORLD_RANK-0}} in {on_rank}) ulimit -{flag} {kilobytes};; esac; exec "$@"'
    return execute(["sh", "-c", steps, "-", *words], timeout=LIMIT, **options)


def start_up_kilobytes(flag, ranks):
    """What the libraries map, which differs from one installation to the next."""
    plenty = 10**7
    done = succeeded(limited(flag, plenty, [sys.executable, "-c", ROOM_AFTER_START], ranks=ranks))
    return plenty - int(done.stdout.split()[0]) // 1024


@pytest.mark.parametrize("flag", ["v", "d"])
def test_a_limit_on_the_process_is_checked(tmp_path, flag):
    limit = start_up_kilobytes(flag, 1) + 100_000
    done = limited(flag, limit, [*COMMAND, *CAVITY, "mesh.elements=40"], cwd=tmp_path)
    assert done.returncode == 2
    (message,) = errors_of(done)
    assert re.search(rf"mesh.elements: this case needs .* ulimit -{flag} {limit} leaves \d+ MB", message)
    succeeded(limited(flag, limit, [*COMMAND, *CAVITY, "mesh.elements=4"], cwd=tmp_path))


def test_each_rank_has_its_own_limit(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: None)
    monkeypatch.setattr(memory, "process_room", lambda: (GB, "ulimit -v 1500000"))
    case = load_case(example("cavity"), {"mesh.elements": 100})
    memory.require_memory(case, ranks=64, ranks_here=64)
    with pytest.raises(InputError, match="ulimit -v 1500000 leaves 1.0 GB"):
        memory.require_memory(case, ranks=1, ranks_here=1)


@pytest.mark.parametrize(("ranks", "on_rank"), [(1, "0"), (2, "1")])
@pytest.mark.parametrize("spare", [-60_000, 40_000], ids=["in the workspace of BLAS", "in the solve"])
def test_running_out_ends_all_ranks_with_a_message(tmp_path, ranks, on_rank, spare):
    limit, words = start_up_kilobytes("v", ranks) + spare, [*COMMAND, *CAVITY, "mesh.elements=48"]
    done = limited("v", limit, words, on_rank, ranks=ranks, cwd=tmp_path, env={"PARHODGE_CHECK_MEMORY": "0"})
    assert done.returncode == 1
    (message,) = errors_of(done)
    assert f"ran out of memory under ulimit -v {limit}" in message
    assert "Traceback" not in done.stderr
    assert names_in(tmp_path) == []


WORKSPACE = """
import re, threadpoolctl
from parhodge.base.parallel import runtime
def mapped(): return 1024 * int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1])
before = mapped()
runtime._use_petscs_blas()
print(mapped() - before, *(pool.get("version") for pool in threadpoolctl.threadpool_info()))
"""


def test_the_workspace_of_petscs_own_blas_is_claimed():
    """With pip's NumPy and SciPy, nothing else calls that copy before the solve."""
    done = execute([sys.executable, "-c", WORKSPACE], env={"OMP_NUM_THREADS": "1"}, timeout=LIMIT)
    growth, *versions = succeeded(done).stdout.split()
    if "0.3.21" not in versions:
        pytest.skip("other releases of OpenBLAS may map their workspace as they load")
    assert int(growth) >= 128 << 20
