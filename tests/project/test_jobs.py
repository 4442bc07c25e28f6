"""The batch scripts, without a scheduler. `make test-slurm` submits them to a real one."""

import json
import re
import shlex
import signal
import subprocess
import sys

import pytest
from harness import COMMAND, ENVIRONMENT, ROOT, example, execute
from workflows.faults.support import LIMIT, PROGRAMS, names_in, succeeded

import parhodge

pytestmark = pytest.mark.slow

JOBS = ROOT / "jobs"
CASE = "my cases/a b.toml"


def script(path, *words):
    """An executable that passes its arguments on to a command."""
    path.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def submit(tmp_path):
    """Runs a script with launchers that note their arguments and exit with a given status."""
    note = "import json, os, sys; print(json.dumps(sys.argv[1:]), file=sys.stderr); sys.exit(int(os.environ['STATUS']))"
    for name in ("srun", "mpirun"):
        script(tmp_path / name, sys.executable, "-S", "-c", note)
    (tmp_path / "scontrol").write_text('#!/bin/sh\necho "MpiDefault              = ${SITE_TYPE-pmix}"\n')
    (tmp_path / "scontrol").chmod(0o755)
    (tmp_path / "nodes").write_text("a\na\nb\n")
    variables = {"PATH": f"{tmp_path}:{ENVIRONMENT['PATH']}", "PARHODGE": "solver", "RANKS": "5"}
    variables |= {"SLURM_ARRAY_TASK_ID": "1", "SLURM_NTASKS": "6", "SLURM_JOB_NUM_NODES": "2"}
    variables |= {"PBS_O_WORKDIR": str(tmp_path), "PBS_NODEFILE": "nodes"}

    def run(name, *words, **more):
        done = execute([JOBS / name, *words], cwd=tmp_path, env=variables | {"STATUS": "0"} | more, timeout=LIMIT)
        return done.returncode, [json.loads(line) for line in done.stderr.splitlines() if line.startswith("[")]

    return run


RUN = ["run", "--resume", CASE]
LAUNCHES = {
    "mpirun.sh": ([CASE, "--", "-ksp_view"], ["-n", "5", "solver", *RUN, "--", "-ksp_view"]),
    "run.slurm": ([CASE, "-o", "x y.h5"], ["solver", *RUN, "-o", "x y.h5"]),
    "run.pbs": ([CASE], ["-n", "3", "--hostfile", "nodes", "solver", *RUN]),
    "container.slurm": (["an image.sif", CASE], ["apptainer", "exec", "an image.sif", "parhodge", *RUN]),
    "sweep.slurm": (
        [CASE, "mesh.elements", "4", "[4, 8]"],
        ["solver", *RUN, "--set", "mesh.elements=[4, 8]", "-o", "a b-1.h5"],
    ),
    "scaling.slurm": ([CASE], ["--nodes=1", "--ntasks=1", "solver", "run", "--json", "-o", "a b-n1.h5", CASE]),
}


@pytest.mark.parametrize("name", sorted(path.name for path in JOBS.iterdir()))
def test_arguments_stay_whole_and_the_status_comes_back(submit, name):
    words, launch = LAUNCHES[name]
    assert submit(name, *words, STATUS="3") == (3, [launch])
    assert submit(name, *words)[0] == 0
    assert submit(name) == (1, [])


def test_the_scaling_series_ends_with_all_ranks_on_all_nodes(submit):
    _, launches = submit("scaling.slurm", CASE, MIN_RANKS="2")
    assert [launch[:2] for launch in launches] == [
        [f"--nodes={nodes}", f"--ntasks={ranks}"] for nodes, ranks in ((1, 2), (2, 4), (2, 6))
    ]


def test_the_scaling_series_counts_ranks_that_were_asked_for_by_the_node(submit):
    _, launches = submit("scaling.slurm", CASE, MIN_RANKS="8", SLURM_NTASKS="", SLURM_NTASKS_PER_NODE="5")
    assert [launch[1] for launch in launches] == ["--ntasks=8", "--ntasks=10"]


@pytest.mark.parametrize("name", LAUNCHES)
def test_no_directive_competes_with_the_ranks_asked_for(name):
    directive = r"^#(SBATCH +(--ntasks|--nodes|-[nN])|PBS +-l +(select|nodes))"
    assert not re.search(directive, (JOBS / name).read_text(), re.MULTILINE)


@pytest.fixture
def seen_by_srun(submit, tmp_path):
    """The values that a script gives some variables."""

    def run(name, names, **more):
        values = ", ".join(f'\\"${{{name}-unset}}\\"' for name in names)
        listing = 'if [ "$1" = --mpi=list ]; then echo "${TYPES-none pmi2 pmix}"; exit; fi'
        (tmp_path / "srun").write_text(f'#!/bin/sh\n{listing}\necho "[{values}]" >&2\n')
        status, launches = submit(name, *LAUNCHES[name][0], **more)
        assert status == 0
        return launches[0]

    return run


@pytest.mark.parametrize("name", [name for name in LAUNCHES if name.endswith(".slurm")])
@pytest.mark.parametrize(
    ("variables", "on_the_host", "in_the_image"),
    [
        ({"SITE_TYPE": "none"}, "pmix", "pmix"),
        ({"SITE_TYPE": "(null)"}, "pmix", "pmix"),
        ({"SITE_TYPE": "none", "TYPES": "none pmi2"}, "unset", "pmix"),
        ({"SITE_TYPE": "pmix_v4"}, "unset", "unset"),
        ({"SITE_TYPE": "cray_shasta"}, "unset", "pmix"),
        ({"SITE_TYPE": "none", "SLURM_MPI_TYPE": "pmi2"}, "pmi2", "pmi2"),
    ],
)
def test_the_mpi_type_of_the_site_or_the_user_stays(seen_by_srun, name, variables, on_the_host, in_the_image):
    expected = in_the_image if name == "container.slurm" else on_the_host
    assert seen_by_srun(name, ["SLURM_MPI_TYPE"], **variables) == [expected]


def test_the_container_job_keeps_the_sites_pmix_settings_and_drops_its_python(seen_by_srun):
    host = {"PMIX_MCA_gds": "ds21", "PMIX_MCA_psec": "native", "PYTHONPATH": "/site", "PYTHONHOME": "/site"}
    assert seen_by_srun("container.slurm", host, **host) == ["ds21", "native", "unset", "unset"]


def test_the_images_environment_undoes_the_hosts_modules(tmp_path):
    """Apptainer sources this file, and gives every variable that it leaves unset the host's value."""
    listing = execute(["env", "-i", "sh", "-c", '. "$0"; env', ROOT / "containers/environment.sh"]).stdout
    image = dict(line.split("=", 1) for line in listing.splitlines())
    names = ["PYTHONPATH", "PYTHONHOME", "PETSC_DIR", "OPAL_PREFIX", "LD_PRELOAD"]
    assert [image.get(name) for name in names] == [""] * len(names)
    for recipe in ("Dockerfile", "parhodge.def"):
        assert "containers/environment.sh /.singularity.d/env/" in (ROOT / "containers" / recipe).read_text()
    if sys.base_prefix == "/usr":  # as in the image, whose programs must take empty for unset
        empty = {name: "" for name, value in image.items() if not value} | {"PYTHONPATH": str(ROOT)}
        succeeded(execute([*COMMAND, "run", example("poisson")], ranks=2, cwd=tmp_path, env=empty, timeout=LIMIT))


@pytest.mark.parametrize(("line", "expected"), [("", ":oversubscribe"), ("rmaps_base_no_oversubscribe = 1", "")])
def test_make_keeps_a_sites_rules_for_placing_ranks(tmp_path, line, expected):
    (tmp_path / ".openmpi").mkdir()
    (tmp_path / ".openmpi/mca-params.conf").write_text(line)
    rule = "shown:; @echo $$PRTE_MCA_rmaps_default_mapping_policy"
    words = ["env", "-i", f"HOME={tmp_path}", f"PATH={ENVIRONMENT['PATH']}", "make", "--eval", rule, "shown"]
    assert succeeded(execute(words, cwd=ROOT)).stdout.strip() == expected


def test_a_task_beyond_the_sweep_is_refused(submit):
    assert submit("sweep.slurm", CASE, "mesh.elements", "4") == (2, [])


def test_pbs_takes_the_case_from_a_variable(submit):
    assert submit("run.pbs", CASE=CASE) == (0, [LAUNCHES["run.pbs"][1]])


def test_sigterm_to_the_mpirun_script_saves_a_checkpoint_that_it_continues(tmp_path, tmp_path_factory):
    tools = tmp_path_factory.mktemp("tools")
    waiting = script(tools / "waiting", sys.executable, PROGRAMS / "sabotage.py", "await_signal")
    words = [JOBS / "mpirun.sh", example("poisson"), "-o", "a b.h5"]
    variables = ENVIRONMENT | {"PARHODGE": waiting}
    with subprocess.Popen(words, cwd=tmp_path, env=variables, stderr=subprocess.PIPE, text=True) as job:
        assert "waiting for a signal\n" in job.stderr
        job.send_signal(signal.SIGTERM)
        log = job.communicate(timeout=LIMIT)[1]
    assert (job.returncode, names_in(tmp_path)) == (1, ["a b.h5.checkpoint"]), log

    variables = {"PARHODGE": script(tools / "solver", *COMMAND), "RANKS": "1"}
    assert "resuming from" in succeeded(execute(words, cwd=tmp_path, env=variables, timeout=LIMIT)).stderr
    assert parhodge.load(tmp_path / "a b.h5").summary["converged"]
