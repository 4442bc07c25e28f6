"""How many of each port's modes are matched. The cross-sections are solved on one rank."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import on_root
from parhodge.case import Case
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.ports.guides import MatchedGuide, PortGuide
from parhodge.results.model.port_lines import MixedLine, UniformLine

FIRST_DECAYING = 6
"""Modes below their cut-off that are matched from the start."""
GROWTH = 3
MOST_DECAYING = {UniformLine: 400, MixedLine: 50}
"""A port that needs more lies on a sharp edge. With several materials, each frequency has a dense eigenproblem."""
LEAST_GAIN = 0.7
"""What further modes fail to shrink by this factor is the noise of a coarse mesh, and no larger than its error."""
UNMATCHED = 1e-5
"""On a given mesh, what the modes that are not matched may move S by, or an eigenvalue as a share of itself."""
UNMATCHED_SHARE = 0.15
"""The same as a share of an accuracy."""


def allowed_unmatched(case: Case) -> float:
    """The error that the ports' modes which are not matched may cause."""
    accuracy = case.resolved["problem"].get("accuracy")
    return float(UNMATCHED_SHARE * accuracy) if accuracy else UNMATCHED


class Matching:
    """The reduced guides of all ports for one class of fields. All methods are collective."""

    def __init__(
        self, discrete: Discretisation, ports: Sequence[PortGuide], rows: Sequence[int], band: tuple[float, float]
    ) -> None:
        """Only rank 0 needs the `ports`. `rows` counts each one's rows in S, and `band` is one of wave numbers."""
        self._discrete = discrete
        self._ports = ports
        self._rows = rows
        self._band = band
        self.decaying = [FIRST_DECAYING] * len(rows)
        self._errors = np.full(len(rows), np.inf)
        self.guides = [self._matched(port) for port in range(len(rows))]

    def widen(self, errors: Array, allowed: float) -> bool:
        """Match more modes at the ports whose unmatched ones cause too large an error. Returns whether any has more."""
        is_incomplete = [len(guide.cutoffs) >= count for guide, count in zip(self.guides, self.decaying)]
        most = [MOST_DECAYING[type(guide.line)] for guide in self.guides]
        has_gained = errors < LEAST_GAIN * self._errors
        may_gain = (np.array(self.decaying) < most) & is_incomplete & has_gained
        ports = self._discrete.comm.bcast(np.flatnonzero((errors > allowed) & may_gain).tolist())
        self._errors[ports] = errors[ports]
        for port in ports:
            self.decaying[port] *= GROWTH
            self.guides[port] = self._matched(port)
        return bool(ports)

    def _matched(self, port: int) -> MatchedGuide:
        with self._discrete.phase("ports"):
            return on_root(
                self._discrete.comm,
                lambda: self._ports[port].matched(self._rows[port], self.decaying[port], self._band),
            )
