"""The samples of a run's modes, by which a study recognises them in its other runs."""

import numpy as np

from parhodge.workflows.run.pipeline import FinishedRun
from parhodge.workflows.study.branches import Samples
from parhodge.workflows.tuning.following import SolvedModes

MOST_MODES = 200
"""More would fill the journal, and are too close to tell apart."""
ENOUGH_POINTS = 300
"""Two unlike fields then seem to share about one per cent."""
BATCH = 500
MOST_BATCHES = 32
"""A domain may fill little of its box."""


def sample_modes(run: FinishedRun) -> Samples | None:
    """Collective. None unless the run has modes that can be followed."""
    result = run.result.modes
    if result is None or not 0 < len(result) <= MOST_MODES:
        return None
    modes = SolvedModes(run)
    generator = np.random.default_rng(0)  # the same list in every run, and on all ranks
    places = []
    values = []
    for batch in range(MOST_BATCHES):
        own, inside = modes.at(modes.low + modes.extent * generator.random((BATCH, len(modes.low))))
        places.append(batch * BATCH + np.flatnonzero(inside))
        values.append(own[:, inside])
        if sum(map(len, places)) >= ENOUGH_POINTS:
            break
    if not sum(map(len, places)):
        return None
    return Samples(np.concatenate(places), np.concatenate(values, axis=1))
