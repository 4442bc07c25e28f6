"""A case that does not fit is refused before it allocates."""

import re

import pytest
from faults.support import LIMIT, errors_of, names_in
from harness import command, example

from parhodge import InputError
from parhodge.case import load_case
from parhodge.planning import memory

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
