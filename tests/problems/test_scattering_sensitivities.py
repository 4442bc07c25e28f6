"""The derivatives of S, against central differences of whole solves."""

import os

import numpy as np
import pytest
from junctions import HEIGHT, box, case, cylinder

from parhodge.base.parallel.runtime import MPI
from parhodge.workflows.variants import Variants

SEEDS = range(int(os.environ.get("PARHODGE_TEST_SEEDS", "1")))


def assert_slopes_are_differences(tables, step=1e-4):
    tables["problem"]["sensitivities"] = True
    variants = Variants(MPI.COMM_WORLD, tables)
    run = variants.solve(variants.load({}))
    for name, value in tables["parameters"].items():
        sides = [{f"parameters.{name}": value * (1 + sign * step), "problem.sensitivities": False} for sign in (1, -1)]
        above, below = (variants.solve(variants.load(side)).result.problem.s for side in sides)
        expected = (above - below) / (2 * step * value)
        assert np.abs(expected).max() * value > 1e-4, name
        assert np.abs(run.result.problem.sensitivities.slopes[name] - expected).max() < 1e-3 * np.abs(expected).max(), (
            name
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lossy_step_with_a_slab_follows_its_ports_width_its_materials_and_its_frequency(seed):
    random = np.random.default_rng(seed)
    parameters = {"width": random.uniform(17, 21), "at": random.uniform(12, 15), "eps": random.uniform(2, 4)}
    parameters |= {"tangent": 0.02, "sigma": 1e5, "plane": 2.0, "top": 1.1e10}
    solids = [
        box([23, HEIGHT, 10]),
        box(["width", HEIGHT, 14], [0, 0, 10]),
        box(["width", HEIGHT, 3], [0, 0, "at"], name="slab"),
    ]
    tables = case(solids, [{"wall": "z = 0", "shift": "plane"}, "z = 24"], [1e10, "top"], parameters=parameters)
    tables |= {"materials": [{"region": "slab", "permittivity": "eps", "loss_tangent": "tangent"}]}
    assert_slopes_are_differences(tables | {"cavity": {"conductivity": "sigma"}, "mesh": {"degree": 2, "elements": 1}})


def test_a_round_step_on_its_section_follows_both_polarisations():
    solids = [cylinder("radius", 10), cylinder(9.5, 8, z=10, name="plug")]
    ports = [{"wall": "z = 0", "modes": 2, "shift": 1}, {"wall": "z = 18", "modes": 2}]
    tables = case(solids, ports, [9e9, 9.5e9], {"azimuthal": "all"}, parameters={"radius": 11.0, "eps": 1.3})
    tables |= {"materials": [{"region": "plug", "permittivity": "eps"}], "cavity": {"conductivity": 1e5}}
    assert_slopes_are_differences(tables | {"mesh": {"degree": 3, "elements": 2}})


def test_a_port_with_two_materials_follows_their_border():
    solids = [box([23, 5, 12]), box(["border", 5, 12], name="slab")]
    tables = case(solids, ["z = 0", "z = 12"], [6e9, 6.5e9], parameters={"border": 7.0})
    tables |= {"materials": [{"region": "slab", "permittivity": 6}], "mesh": {"degree": 3, "elements": 2}}
    assert_slopes_are_differences(tables)
