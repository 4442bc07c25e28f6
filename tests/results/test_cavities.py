import numpy as np
import pytest
from cases import assert_close, box, eigen
from harness import example
from scipy import constants, special

import parhodge
from parhodge import InputError

IMPEDANCE = constants.mu_0 * constants.c


def test_the_pillbox_agrees_with_the_closed_formulas():
    radius, height, permittivity, conductivity = 0.0274, 0.0548, 2.08, 5.8e7
    summary = parhodge.solve(example("pillbox")).summary
    root, speed = special.jn_zeros(0, 1)[0], constants.c / np.sqrt(permittivity)
    te111 = np.hypot(special.jnp_zeros(1, 1)[0] / radius, np.pi / height)
    wavenumbers = np.array([root / radius, te111, te111, np.hypot(root / radius, np.pi / height)])
    assert summary["frequencies_hz"] == pytest.approx(speed * wavenumbers / (2 * np.pi), rel=2e-5)

    tm010, omega = summary["cavity"][0], speed * root / radius
    geometry_factor = omega * constants.mu_0 * radius * height / (2 * (radius + height))
    assert tm010["g_ohm"] == pytest.approx(geometry_factor, rel=5e-4)
    assert tm010["q_wall"] == pytest.approx(
        geometry_factor / np.sqrt(omega * constants.mu_0 / 2 / conductivity), rel=5e-4
    )
    assert tm010["q_dielectric"] == pytest.approx(1 / 4e-4, rel=1e-12)
    field = abs(summary["probes"]["points"]["field"][0][0][2])
    energy = permittivity * constants.epsilon_0 / 2 * field**2 * np.pi * radius**2 * height * special.j1(root) ** 2
    voltage = field * height * np.sinc(omega * height / (2 * np.pi * constants.c))
    assert tm010["stored_energy_j"] == pytest.approx(energy, rel=5e-4, abs=0)
    assert tm010["r_over_q_ohm"] == pytest.approx(voltage**2 / (omega * energy), rel=5e-4)
    assert tm010["e_peak_v_per_m"] == pytest.approx(field, rel=5e-3)
    assert tm010["b_peak_t"] == pytest.approx(field * 0.581865 / speed, rel=5e-3, abs=0)  # the maximum of J1


def test_the_tesla_cell_agrees_with_an_independent_code():
    """NGSolve gives 1300.20254 MHz, 113.47 ohm and 271.1 ohm on the section."""
    summary = parhodge.solve(example("tesla")).summary
    mode, errors = summary["cavity"][0], summary["cavity_error_estimates"][0]
    assert mode["frequency_hz"] == pytest.approx(1300.20254e6, rel=1e-5)
    for key, exact in (("r_over_q_ohm", 113.4711), ("g_ohm", 271.132)):
        assert abs(mode[key] / exact - 1) < errors[key] < 1e-2
    mode = parhodge.solve(example("tesla"), settings={"problem.azimuthal": 0}).summary["cavity"][0]
    assert mode["r_over_q_ohm"] == pytest.approx(113.47, rel=5e-4)
    assert mode["g_ohm"] == pytest.approx(271.1, rel=5e-4)


def test_the_tesla_cell_on_a_given_mesh_of_the_disks_map():
    settings = {"problem.accuracy": False, "mesh.degree": 4, "mesh.elements": [10, 10, 4], "solver.tolerance": 1e-6}
    mode = parhodge.solve(example("tesla"), settings=settings).summary["cavity"][0]
    assert mode["frequency_hz"] == pytest.approx(1300.20254e6, rel=1e-5)
    assert [mode["r_over_q_ohm"], mode["g_ohm"]] == pytest.approx([113.47, 271.1], rel=5e-4)


@pytest.mark.parametrize("hodge", ["mass", "l2", "local"])
def test_symmetry_planes_lose_nothing(hodge):
    """A magnetic plane is natural, and an electric one is left out of cavity.walls."""

    def figures(size, natural, **cavity):
        case = eigen(box(*size) | {"unit": "mm"}, 4, 6, 1, natural=natural, modes=1, hodge=hodge)
        mode = parhodge.solve(case | {"cavity": {"surface_resistance": 0.01, **cavity}}).summary["cavity"][0]
        return [mode["frequency_hz"], mode["q_wall"]]

    a, b, d = 0.03, 0.02, 0.01
    wavenumber = np.pi * np.hypot(1 / a, 1 / b)
    quality = (wavenumber * a * b) ** 3 * d * IMPEDANCE / (2 * np.pi**2 * 0.01)
    quality /= 2 * d * (a**3 + b**3) + a * b * (a**2 + b**2)
    wanted = pytest.approx([constants.c * wavenumber / (2 * np.pi), quality], rel=2e-3)
    assert figures([30, 20, 10], []) == wanted
    assert figures([15, 20, 5], ["umax"], walls=["umin", "vmin", "vmax", "wmin"]) == wanted


def test_losses_in_one_layer_count_by_its_share_of_the_energy():
    case = eigen(box(2, 1) | {"unit": "m"}, 4, 6, 1, modes=1) | {"cavity": {"loss_tangent": "where(x < 1, 0.01, 0)"}}
    assert parhodge.solve(case).summary["cavity"][0]["q_dielectric"] == pytest.approx(200)


def test_probes_on_knots_walls_and_lines_and_outside():
    case = eigen(box(2, 1), 5, [8, 2], 1, modes=1)
    lines = [{"start": [0, 0.5], "end": [2.5, 0.5], "samples": 11}]
    summary = parhodge.solve(case | {"probes": {"points": [[1, 0.5], [2, 1], [3, 0]], "lines": lines}}).summary
    points, line = summary["probes"]["points"], summary["probes"]["lines"][0]
    assert points["inside"] == [True, True, False]
    assert points["field"][0][2] is None
    assert_close(np.abs(points["field"][0][:2]), [[0, 1], [0, 0]], 1e-6)
    assert line["inside"] == [True] * 9 + [False] * 2
    assert_close(np.abs(line["field"][0][:9])[:, 1], np.sin(np.linspace(0, np.pi, 9)), 1e-6)
    assert "1 of 3 points lie outside the domain" in summary["warnings"][0]
    assert "(2.25, 0.5)" in summary["warnings"][1]


def test_a_probe_on_a_singular_corner_of_the_map_has_a_value():
    solution = parhodge.solve(eigen({"shape": "disk", "radius": 1}, 4, 12, 0, modes=1))
    corner = [solution._forms["modes"].complex.domain.patches.maps[0].at(np.zeros((1, 2))).x[i][0] for i in (0, 1)]
    root = special.jn_zeros(0, 1)[0]
    assert np.linalg.norm(solution.derivative(corner)) == pytest.approx(root / np.sqrt(np.pi), rel=0.02)


def test_an_axis_outside_the_cavity_is_refused():
    case = eigen(box(1, 1, 1) | {"unit": "m"}, 2, 2, 1, modes=1) | {"cavity": {"axis": [[0.5, 0.5, 0], [0.5, 0.5, 2]]}}
    with pytest.raises(InputError, match="cavity.axis: the point .* lies outside"):
        parhodge.solve(case)
