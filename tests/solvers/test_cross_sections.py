"""The waves of cross-sections whose matrices come from SciPy's own B-splines, against closed forms."""

import numpy as np
import pytest
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import brentq

from parhodge import InputError
from parhodge.solvers.waves.cutoffs import cutoff_modes
from parhodge.solvers.waves.hybrid import hybrid_waves
from parhodge.solvers.waves.section import CrossSection, SectionSamples

VACUUM_OHMS = 376.730313668


def line(breaks, degree, fixed):
    """Points, weights, node functions, edge functions and the differences between them."""
    knots = np.concatenate([breaks[:1], np.repeat(breaks, degree), breaks[-1:]])
    nodes, weights = np.polynomial.legendre.leggauss(degree + 1)
    halves = np.diff(breaks)[:, None] / 2
    points = (np.array(breaks[:-1])[:, None] + halves * (1 + nodes)).ravel()
    size = len(knots) - degree - 1
    splines = BSpline(knots, np.eye(size), degree)
    edges = -np.cumsum(splines(points, 1), axis=1)[:, :-1]
    edges[np.abs(edges) < 1e-11 * np.abs(edges).max()] = 0
    kept = slice(1, -1) if fixed else slice(None)
    differences = np.diff(np.eye(size), axis=0)
    tables = (splines(points)[:, kept], edges, differences[:, kept])
    return points, (halves * weights).ravel(), *map(sparse.csr_matrix, tables)


def rectangle(xs, ys, degree=6, permittivity=lambda x, y: 1.0, fixed=(True, True), frame=None):
    """The section, and a function that gives the x and y parts of fields at its points."""
    (x, wx, nx, ex, dx), (y, wy, ny, ey, dy) = line(xs, degree, fixed[0]), line(ys, degree, fixed[1])
    kron = sparse.kron
    frame = np.eye(3) if frame is None else frame
    along_x = sparse.hstack([kron(ex, ny), 0 * kron(nx, ey)]).tocsr()
    along_y = sparse.hstack([0 * kron(ex, ny), kron(nx, ey)]).tocsr()
    gradient = sparse.vstack([kron(dx, sparse.eye(ny.shape[1])), kron(sparse.eye(nx.shape[1]), dy)])
    x, y = (grid.ravel() for grid in np.meshgrid(x, y, indexing="ij"))
    values = np.asarray(permittivity(x, y), dtype=float)
    samples = SectionSamples(
        points=np.column_stack([x, y]) @ frame[:2],
        weights=np.outer(wx, wy).ravel(),
        normal=frame[2],
        edges=[frame[0, c] * along_x + frame[1, c] * along_y for c in range(3)],
        curls=sparse.hstack([-kron(ex, ey @ dy), kron(ex @ dx, ey)]),
        nodes=kron(nx, ny),
        permittivity=np.broadcast_to(values, (len(x), 3, 3) if values.ndim == 2 else len(x)),
        reluctivity=np.ones(len(x)),
    )
    section = CrossSection.of_samples(samples, gradient)
    return section, lambda fields: np.array([samples.weights @ (part @ fields) for part in samples.edges])


def test_a_rectangle_has_its_modes_in_order_with_te_before_tm():
    modes = cutoff_modes(rectangle([0, 1, 2.25], [0, 1], degree=9)[0], 5)
    orders = np.array([(1, 0), (2, 0), (0, 1), (1, 1), (1, 1)])
    assert modes.families == ["TE", "TE", "TE", "TE", "TM"]
    assert modes.cutoffs == pytest.approx(np.pi * np.hypot(*(orders / [2.25, 1]).T), rel=1e-9)
    assert modes.fields.T @ modes.at(3.0).loads == pytest.approx(np.eye(5), abs=1e-10)


def test_every_mode_below_a_cutoff_is_found_in_a_square_full_of_double_ones():
    modes = cutoff_modes(rectangle([0, 0.5, 1], [0, 0.5, 1], degree=8)[0], 1, up_to=4.3 * np.pi)
    exact = [np.hypot(m, n) for m in range(5) for n in range(5) for _ in range(bool(m) + bool(n))]
    assert modes.cutoffs / np.pi == pytest.approx(sorted(k for k in exact if k < 4.3), rel=1e-5)


def test_a_mesh_gives_all_the_modes_that_it_has():
    section = rectangle([0, 1], [0, 1], degree=2)[0]
    assert len(cutoff_modes(section, 100)) == len(hybrid_waves(section, 2.0, 100)) == section.mass.shape[0]


@pytest.mark.parametrize("frame", [np.eye(3), np.diag([-1.0, 1, -1]), np.eye(3)[[1, 0, 2]], np.diag([1.0, -1, 1])])
def test_a_degenerate_pair_lies_along_x_and_then_y_however_the_section_is_numbered(frame):
    section, means = rectangle([0, 0.3, 1], [0, 0.6, 1], frame=frame)
    modes = cutoff_modes(section, 1)
    assert means(modes.fields) == pytest.approx(8**0.5 / np.pi * np.eye(3, 2), abs=1e-6)
    assert means(hybrid_waves(section, 5.0, 1).fields) == pytest.approx(means(modes.fields), abs=1e-6)


def test_parallel_plates_have_a_tem_wave_with_their_impedance():
    modes = cutoff_modes(rectangle([0, 3], [0, 1], 4, lambda x, y: 4.0, fixed=(False, True))[0], 2)
    assert modes.families == ["TEM", "TE"]
    assert modes.impedances_ohm == [pytest.approx(VACUUM_OHMS / 3 / 2), None]


def test_a_section_with_only_magnetic_walls_has_no_static_mode():
    modes = cutoff_modes(rectangle([0, 2], [0, 1], 8, fixed=(False, False))[0], 1)
    assert (modes.families, modes.cutoffs) == (["TM"], pytest.approx([np.pi / 2]))


@pytest.mark.parametrize("k", [0.3, 2.0, 6.0])
def test_the_hybrid_waves_of_one_material_are_its_te_and_tm_waves(k):
    section = rectangle([0, 2.25], [0, 1.05], 7, lambda x, y: 2.0)[0]
    plain = cutoff_modes(section, 3).at(k)
    hybrid = hybrid_waves(section, k, 3)
    for name in ("beta", "admittances", "fields", "loads", "axial", "curls"):
        assert getattr(hybrid, name) == pytest.approx(getattr(plain, name), abs=1e-8)


@pytest.mark.parametrize("k", [0.4, 1.5])
def test_a_slab_has_the_wave_of_its_resonance_across_the_guide(k):
    section = rectangle([0, 0.7, 2.3], [0, 0.2], 9, lambda x, y: np.where(x < 0.7, 9.8, 1))[0]

    def mismatch(square):
        inside, outside = np.sqrt(k**2 * np.array([9.8, 1]) - square + 0j)
        return (
            np.sin(0.7 * inside) / inside * np.cos(1.6 * outside)
            + np.sin(1.6 * outside) / outside * np.cos(0.7 * inside)
        ).real

    waves = hybrid_waves(section, k, 1)
    square = (waves.beta[0] ** 2).real
    assert square == pytest.approx(brentq(mismatch, square - 0.5, square + 0.5), rel=1e-8)
    assert waves.beta[0].real > 0 if k > 1 else waves.beta[0].imag < 0
    assert waves.admittances == pytest.approx(waves.beta)


@pytest.mark.parametrize("k", [1e-4, 1e-8])
def test_a_layered_line_keeps_its_static_index_and_impedance_at_low_frequency(k):
    breaks = [0, 0.4, 0.40001, 1]
    section = rectangle([0, 3], breaks, 4, lambda x, y: np.where(y < 0.4, 10, 1), fixed=(False, True))[0]
    index = (0.4 / 10 + 0.6) ** -0.5
    waves = hybrid_waves(section, k, 2)
    assert waves.beta[0] == pytest.approx(k * index, rel=1e-7)
    assert waves.beta[1] == pytest.approx(-1j * np.pi / 3, rel=1e-3)
    assert cutoff_modes(section, 1).impedances_ohm == [pytest.approx(VACUUM_OHMS / 3 / index)]


def test_a_frequency_exactly_at_cut_off_gives_finite_numbers():
    modes = cutoff_modes(rectangle([0, 1], [0, 1], 4)[0], 4)
    for k in modes.cutoffs:
        waves = modes.at(k)
        assert np.isfinite(waves.admittances).all() and waves.admittances.all()


def test_a_tensor_that_is_tilted_against_the_guide_is_refused():
    with pytest.raises(InputError, match="principal axis"):
        rectangle([0, 1], [0, 1], 2, lambda x, y: np.eye(3) + 0.1)
