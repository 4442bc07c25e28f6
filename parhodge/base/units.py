"""Physical constants, and the passage between eigenvalues and frequencies."""

from math import log, pi

import numpy as np

from parhodge.base.arrays import ALMOST_ZERO, Entry

LIGHT_SPEED = 299_792_458.0
MU_0 = 1.25663706212e-6
EPSILON_0 = 1 / (MU_0 * LIGHT_SPEED**2)
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "mil": 2.54e-5}
HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
DECIBELS_PER_NEPER = 20 / log(10)


def frequency_of(eigenvalue: Entry, metres_per_unit: float) -> Entry:
    """The frequency in hertz of an eigenvalue, which is the squared wave number in the geometry's unit."""
    return LIGHT_SPEED * eigenvalue**0.5 / (2 * pi * metres_per_unit)


def eigenvalue_of(hertz: float, metres_per_unit: float) -> float:
    """The squared wave number, in the geometry's unit, of a frequency."""
    return (2 * pi * hertz * metres_per_unit / LIGHT_SPEED) ** 2


def frequency_unit(hertz: float) -> tuple[str, float]:
    """The name of the unit that suits a frequency, and its size in hertz."""
    small_enough = [name for name, size in HERTZ.items() if size <= max(hertz, 1.0)]
    name = max(small_enough, key=HERTZ.__getitem__)
    return name, HERTZ[name]


def frequency_text(hertz: float, digits: int = 4) -> str:
    """A frequency in the unit that suits it, as in "1.3 GHz"."""
    name, size = frequency_unit(hertz)
    return f"{hertz / size:.{digits}g} {name}"


def decibels(amplitude: Entry) -> Entry:
    """20 log10 of the size of an amplitude. It is finite for 0 too."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), ALMOST_ZERO))


def with_prefix(value: float, unit: str) -> str:
    """A positive value with the SI prefix that suits it, as in "5 kW"."""
    rounded = float(f"{value:.6g}")
    for prefix, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if rounded >= size:
            return f"{rounded / size:.6g} {prefix}{unit}"
    return f"{rounded:.6g} {unit}"
