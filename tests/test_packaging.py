"""The package works when pip installs it outside the checkout. The build tools come from the package index."""

import shutil
import sys

import pytest
from harness import ROOT, example, execute, json_of

import parhodge

PIP = [sys.executable, "-m", "pip", "-q"]


def output_of(*words, **options):
    done = execute(words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """A repository of the checkout's files as they are now, without what git ignores."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    folder = tmp_path / "repository"
    for name in output_of("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        output_of(*git, *words, cwd=folder)
    return folder


def assert_installs_and_runs(requirement, folder):
    site = folder / "site"
    output_of(*PIP, "install", "--no-deps", "--target", site, requirement)
    there = {"cwd": folder, "env": {"PYTHONPATH": str(site)}}
    kernel = output_of(sys.executable, "-c", "from parhodge.kernels import _compiled as c; print(c.__file__)", **there)
    assert kernel.startswith(str(site))
    assert (site / "parhodge" / "py.typed").exists()
    (folder / "poisson.toml").write_text(output_of(site / "bin" / "parhodge", "example", "poisson", **there))
    summary = json_of(execute([site / "bin" / "parhodge", "run", "poisson.toml", "--json"], ranks=2, **there))
    assert summary["errors"] == pytest.approx(parhodge.solve(example("poisson")).summary["errors"], rel=1e-5)


def test_a_wheel_built_from_the_sdist(tmp_path, repository):
    output_of(*PIP, "install", "--target", tmp_path / "tools", "setuptools")
    build = f"from setuptools.build_meta import build_sdist; build_sdist({str(tmp_path)!r})"
    output_of(sys.executable, "-c", build, cwd=repository, env={"PYTHONPATH": str(tmp_path / "tools")})
    output_of(*PIP, "wheel", "--no-deps", "--no-cache-dir", "--wheel-dir", tmp_path, *tmp_path.glob("*.tar.gz"))
    (wheel,) = tmp_path.glob("*.whl")
    assert_installs_and_runs(wheel, tmp_path)


def test_a_git_url(tmp_path, repository):
    assert_installs_and_runs(f"git+{repository.as_uri()}", tmp_path)
