"""The exact spectra against published values."""

import math

import numpy as np
import pytest

from drivers.spectra import ball_eigenvalues, box_eigenvalues, sector_eigenvalues


@pytest.mark.parametrize(
    ("dimension", "expected"),
    [
        (2, [1, 1, 2, 4, 4, 5, 5, 8, 9, 9]),
        (3, [2] * 3 + [3] * 2 + [5] * 6 + [6] * 6 + [8] * 3),
        (4, [3] * 4 + [4] * 3 + [6] * 12),
    ],
)
def test_cube_of_side_pi(dimension: int, expected: list[int]) -> None:
    np.testing.assert_allclose(box_eigenvalues([math.pi] * dimension, len(expected)), expected, rtol=1e-14)


def test_half_ring_with_a_tiny_hole_has_the_cutoffs_of_a_circular_waveguide() -> None:
    # Zeros of J' and J: Abramowitz and Stegun, table 9.5.
    te_cutoffs = [1.84118, 3.05424, 3.83171, 4.20119, 5.31755, 5.33144]
    tm_cutoffs = [3.83171, 5.13562, 6.38016, 7.01559]
    radii = (1e-6, 1.0)
    np.testing.assert_allclose(np.sqrt(sector_eigenvalues(radii, math.pi, 6)), te_cutoffs, atol=1e-5)
    np.testing.assert_allclose(np.sqrt(sector_eigenvalues(radii, math.pi, 4, height=0.1)), tm_cutoffs, atol=1e-5)


def test_thin_sector_is_nearly_a_box() -> None:
    sector = sector_eigenvalues((99.5, 100.5), 0.013, 30, height=0.8)
    np.testing.assert_allclose(sector, box_eigenvalues((1.0, 1.3, 0.8), 30), rtol=1e-3)


def test_refuses_shapes_without_a_spectrum() -> None:
    with pytest.raises(ValueError, match="size"):
        box_eigenvalues([1.0], 3)
    with pytest.raises(ValueError, match="radii"):
        sector_eigenvalues((2.0, 1.0), 1.0, 3)


def test_the_ball_has_the_tabulated_wave_numbers():
    """Harrington, Time-Harmonic Electromagnetic Fields, tables 6-1 and 6-2."""
    expected = np.repeat([2.744, 3.870, 4.493, 4.973, 5.763], [3, 5, 3, 7, 5])
    assert np.sqrt(ball_eigenvalues(23)) == pytest.approx(expected, abs=6e-4)
