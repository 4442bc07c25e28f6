"""What a site or a user has told Open MPI stays in force, wherever it was said."""

import os
import sys
from pathlib import Path

import harness
import pytest
from harness import COMMAND, execute
from workflows.faults.support import LIMIT, succeeded

from parhodge.base import environment
from parhodge.base.environment import open_mpi

DEBIAN = "btl_base_warn_component_unused=0\n# pml = ucx\nmtl = ^ofi\nbtl = ^uct,openib,ofi\npml = ^ucx\nosc = ^ucx"
UCX = {"pml": "ucx", "btl": "^vader,sm,tcp,openib,uct,ofi", "pml_ucx_tls": "any", "pml_ucx_devices": "any"}
SYSTEM, USER = "etc/openmpi-mca-params.conf", ".openmpi/mca-params.conf"
BOTH, ISOLATED = {"pml": "ob1", "ess_singleton_isolated": "1"}, {"ess_singleton_isolated": "1"}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def set_by_us(tmp_path, monkeypatch):
    """For an Open MPI that is installed in the test's folder, which is also the home."""
    monkeypatch.setattr(open_mpi, "_library", lambda: tmp_path / "lib/libopen-pal.so")

    def run(files, **variables):
        write(tmp_path, files)
        before = {"HOME": str(tmp_path)} | variables
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", after := dict(before))
            environment.skip_network_probes()
        return {name.removeprefix("OMPI_MCA_"): value for name, value in after.items() - before.items()}

    return run


@pytest.mark.parametrize("source", [SYSTEM, USER, "etc/openmpi-mca-params-override.conf", "environment"])
@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("pml", "ucx", ISOLATED),
        ("pml", "^ob1", ISOLATED),
        ("mtl", "psm2", ISOLATED),
        ("btl", "^vader,tcp", ISOLATED),
        ("btl", "self,openib", ISOLATED),
        ("pml_ucx_priority", "100", ISOLATED),
        ("ess_singleton_isolated", "0", {"pml": "ob1"}),
        ("btl", "^openib", BOTH),
        ("btl_vader_single_copy_mechanism", "none", BOTH),
    ],
)
def test_only_what_the_site_left_open_is_set(set_by_us, source, name, value, expected):
    if source == "environment":
        assert set_by_us({SYSTEM: DEBIAN}, **{f"OMPI_MCA_{name}": value}) == expected
    else:
        assert set_by_us({SYSTEM: DEBIAN} | {source: f"{DEBIAN}\n {name} = {value}  # why\n"}) == expected


@pytest.mark.parametrize("line", ["pml=ucx", "--mca pml ucx", "-mca pml ucx", 'ompi_pml = "ucx"'])
def test_the_spellings_of_a_parameter(set_by_us, line):
    assert set_by_us({SYSTEM: line}) == ISOLATED


@pytest.mark.parametrize("name", ["mca_base_param_files", "mca_param_files", "mca_base_envar_file_prefix"])
def test_nothing_is_set_when_more_files_are_named(set_by_us, name):
    assert set_by_us({SYSTEM: DEBIAN}, **{f"OMPI_MCA_{name}": "site.conf"}) == {}


def test_nothing_is_set_when_the_systems_file_is_not_found(set_by_us):
    assert set_by_us({}) == {}


@pytest.mark.parametrize("ranks", [1, 2])
def test_debians_own_file_keeps_the_quick_start(tmp_path, monkeypatch, ranks):
    if not Path("/etc/debian_version").exists() or sys.base_prefix != "/usr":
        pytest.skip("this is not Debian's Open MPI")
    monkeypatch.delitem(harness.ENVIRONMENT, "OMPI_MCA_pml")
    monkeypatch.delitem(harness.ENVIRONMENT, "OMPI_MCA_btl")
    steps = "import os, parhodge.base.environment as e; e.skip_network_probes(); print(os.environ.get('OMPI_MCA_pml'))"
    done = succeeded(execute([sys.executable, "-c", steps], ranks=ranks, env={"HOME": str(tmp_path)}))
    assert done.stdout.count("ob1") == ranks


@pytest.mark.parametrize("source", ["user", "system", "--mca", "--tune"])
def test_a_site_where_only_ucx_connects_the_ranks(tmp_path, monkeypatch, source):
    monkeypatch.delitem(harness.ENVIRONMENT, "OMPI_MCA_pml")
    text = "".join(f"{name} = {value}\n" for name, value in UCX.items())
    flags = [word for pair in UCX.items() for word in ("--mca", *pair)]
    files, options, variables = {
        "user": ({USER: text}, [], {}),
        "system": ({SYSTEM: text}, [], {"OPAL_SYSCONFDIR": str(tmp_path / "etc")}),
        "--mca": ({}, flags, {}),
        "--tune": ({"site.tune": " ".join(flags) + "\n"}, ["--tune", "site.tune"], {}),
    }[source]
    write(tmp_path, files)
    there = {"ranks": 2, "cwd": tmp_path, "env": variables | {"HOME": str(tmp_path)}, "timeout": LIMIT}
    done = execute([*options, *COMMAND, "doctor"], **there)
    if done.returncode and execute([*options, sys.executable, "-c", "import mpi4py.MPI"], **there).returncode:
        pytest.skip("this MPI does not start with UCX")
    assert "ranks 2," in succeeded(done).stdout
