"""Small cases with ports, and closed forms of guides. Lengths are in mm."""

import numpy as np

import parhodge

C = 299_792_458.0
WIDTH, HEIGHT = 22.86, 10.16


def wave_numbers(hertz):
    return 2e-3 * np.pi * np.asarray(hertz, dtype=float) / C


def beta(hertz, cutoff=np.pi / WIDTH, permittivity=1.0):
    """Of the wave that runs or decays forwards."""
    root = np.sqrt(permittivity * wave_numbers(hertz) ** 2 - cutoff**2 + 0j)
    return np.where(root.imag > 0, -root, root)


def box(size, origin=(0, 0, 0), **keys):
    return {"shape": "box", "size": list(size), "origin": list(origin)} | keys


def cylinder(radius, height, z=0, **keys):
    return {"shape": "cylinder", "radius": radius, "height": height, "origin": [0, 0, z]} | keys


def iris(z, x, width, thickness=1):
    """A window over the whole height of the guide."""
    return [box([WIDTH, HEIGHT, thickness], [0, 0, z], metal=True), box([width, HEIGHT, thickness], [x, 0, z])]


def case(solids, walls, hertz, problem=None, **tables):
    ports = [wall if isinstance(wall, dict) else {"wall": wall} for wall in walls]
    return {
        "geometry": {"unit": "mm", "solids": solids},
        "problem": {"kind": "scattering", "frequencies": list(hertz)} | (problem or {}),
        "ports": ports,
    } | tables


def guide(length, hertz, *more, problem=None, **tables):
    """A rectangular guide along z with a port at each end, and with further solids in it."""
    return case([box([WIDTH, HEIGHT, length]), *more], ["z = 0", f"z = {length}"], hertz, problem, **tables)


def s_of(summary):
    return np.array(summary["s_real"]) + 1j * np.array(summary["s_imag"])


def solved(tables):
    """S, and the summary."""
    summary = parhodge.solve(tables).summary
    return s_of(summary), summary


def slab_s(inside, thickness, admittance_ratio):
    """S11 and S21 of a piece of other guide, at its own faces."""
    reflection = (1 - admittance_ratio) / (1 + admittance_ratio)
    delay = np.exp(-1j * inside * thickness)
    bounce = 1 - (reflection * delay) ** 2
    return reflection * (1 - delay**2) / bounce, (1 - reflection**2) * delay / bounce
