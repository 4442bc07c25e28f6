import pytest
from harness import command, example, json_of


@pytest.mark.parametrize("settings", [["mesh.elements=50"], ["mesh.elements=28", "problem.hodge=local"]])
def test_the_estimate_is_near_the_measured_peak(settings, tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(example("curlcurl").read_text().replace("exact =", "source ="))
    words = [case, "--json", *(word for setting in [*settings, "solver.tolerance=1e-3"] for word in ("--set", setting))]
    peak = json_of(command("run", *words, cwd=tmp_path))["peak_memory_bytes"]
    assert peak > 400e6  # mostly the case's own
    assert json_of(command("check", *words))["memory_bytes"] == pytest.approx(peak, rel=0.3)


def test_the_estimate_holds_for_a_block_of_modes(tmp_path):
    case = tmp_path / "case.toml"
    case.write_text(
        '[geometry]\nshape = "wavy_box"\ndimension = 3\namplitude = 0.05\n[mesh]\ndegree = 2\nelements = 32\n'
        '[problem]\nkind = "eigen"\nform = 1\nmodes = 17\n[solver]\ntolerance = 1e-3\npreconditioner = "fast"\n'
    )
    peak = json_of(command("run", case, "--json", cwd=tmp_path))["peak_memory_bytes"]
    assert peak > 350e6
    assert json_of(command("check", case, "--json"))["memory_bytes"] == pytest.approx(peak, rel=0.2)
