"""The eigenproblem of a cavity with ports. Its modes lose power through them, so their frequencies are complex."""

from dataclasses import replace

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.units import frequency_of, frequency_text
from parhodge.base.wording import counted
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.band_margin import with_margin, without_margin
from parhodge.problems.eigen.checks import chooses_mesh
from parhodge.problems.eigen.earlier_modes import block_names, imaginary_name
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.search import ModeSearch
from parhodge.problems.eigen.solve import cavity_result
from parhodge.problems.outcome import Outcome
from parhodge.problems.ports.resonances import Resonance, find_resonances
from parhodge.problems.ports.symmetries import FieldClass, classes_of_order
from parhodge.problems.start import EarlierForms
from parhodge.results.evaluation import MODES
from parhodge.results.model import CavityFigures, EigenResult, ModeLabels
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.tracking import Stopped, Tracker

LEAST_Q_IN_BAND = 5.0
LEAST_Q = 1.0
"""A mode that is damped more than this is no resonance. Without a band the limit is lower, so that few are passed."""
CLOSED_MARGIN = 1.1
"""Matching the ports moves a mode that they do not couple to strongly by less than this factor in frequency."""
CLOSED_TOLERANCE = 1e-6
"""The closed body's modes are only a start."""
SPARE_MODES = 4
TRIES = 3
"""The closed body has the modes of its feeding guides too, so twice as many are sought while too few are left."""


def solve_loaded(discrete: Discretisation, earlier: EarlierForms | None) -> Outcome:
    """Collective. Find the wanted modes from those of the body with magnetic walls for ports."""
    case = discrete.case
    assert case.metres_per_unit is not None
    tolerance = max(case.solver.tolerance, CLOSED_TOLERANCE)
    wanted = with_margin(discrete, Wanted.of(case.problem.selection, tolerance))
    tracker = Tracker(discrete.comm, case.solver.max_iterations)
    with discrete.phase("set-up"):
        # A stage's loaded modes lack those of the feeding guides, so they are no start for the closed body.
        search = _LoadedSearch(discrete, None if chooses_mesh(case) else earlier, tracker)
    try:
        with discrete.phase("solve"):
            modes = search(wanted)
    except Stopped as stopped:
        return search.interrupted(stopped)

    if search.hidden_q >= LEAST_Q_IN_BAND:
        cause = (
            f"a guide to one of them is so long that resonances with a Q below about {search.hidden_q:.0f} cannot be "
            "told from echoes of the mesh, and are not listed; to see such low ones, shorten it"
        )
        discrete.warn(Diagnostic(Code.UNLISTED_WAVE, "ports", cause))
    found = _spectrum(discrete, modes)
    if wanted.band is not None:
        values = found.values
        found = without_margin(discrete, found)
        modes = [mode for mode, is_kept in zip(modes, np.isin(values, found.values)) if is_kept]
    if found.residuals.max(initial=0) > case.solver.tolerance:
        cause = f"round-off limits the relative residuals to {found.residuals.max():.1e}"
        discrete.warn(Diagnostic(Code.ROUND_OFF_RESIDUAL, "solver.tolerance", cause))
    with discrete.phase("cavity"):
        labels, cavity = cavity_result(discrete, found, found.values)
    result = EigenResult(
        iterations=len(tracker.history),
        eigenvalues=np.array([mode.k**2 for mode, _ in modes], dtype=complex),
        residuals=found.residuals,
        labels=labels,
        frequencies_hz=frequency_of(found.values, case.metres_per_unit),
        cavity=replace(cavity, modes=[_with_ports(figures, mode) for figures, (mode, _) in zip(cavity.modes, modes)]),
    )
    return Outcome(result, found.forms, np.array(tracker.history))


_Turned = tuple[Resonance, bool]
"""A mode, and whether it is turned about the axis of a section."""


class _LoadedSearch:
    """Collective."""

    def __init__(self, discrete: Discretisation, earlier: EarlierForms | None, tracker: Tracker) -> None:
        self._discrete = discrete
        self._case = discrete.case
        self._tracker = tracker
        self._closed_search = ModeSearch(discrete, earlier, tracker)
        self._closed: Spectrum | None = None
        self.hidden_q = 0.0
        """Up to this Q, the guides to the ports are so long that they may hide a resonance."""

    def __call__(self, wanted: Wanted) -> list[_Turned]:
        """By ascending frequency."""
        if wanted.band is not None:
            low, high = wanted.band
            self._search_closed(replace(wanted, band=(low / CLOSED_MARGIN**2, high * CLOSED_MARGIN**2)))
            return self._within(low, high, LEAST_Q_IN_BAND)
        more = replace(wanted, modes=wanted.modes + wanted.modes // 2 + SPARE_MODES)
        for attempt in range(TRIES):
            closed = self._search_closed(more)
            low, high = more.window(closed.values)
            modes = self._within(low * CLOSED_MARGIN, high / CLOSED_MARGIN, LEAST_Q)
            values = _values(modes)
            chosen = np.sort(wanted.select(values))
            is_hopeless = not modes and attempt > 0
            if len(modes) >= wanted.modes or len(closed.values) < more.modes or is_hopeless:
                break
            more = replace(more, modes=2 * more.modes)
        self._tell_if_too_few(len(chosen), high / CLOSED_MARGIN)
        return [modes[place] for place in chosen]

    def interrupted(self, stopped: Stopped) -> Outcome:
        """What a checkpoint keeps: the closed body's modes, as far as they are known."""
        if self._closed is None:
            return self._closed_search.interrupted(stopped)
        closed = self._closed
        result = EigenResult(len(self._tracker.history), closed.values.astype(complex), closed.residuals, closed.labels)
        return Outcome(result, closed.forms, stopped=True)

    def _search_closed(self, wanted: Wanted) -> Spectrum:
        self._closed = None
        self._closed = self._closed_search(wanted)
        return self._closed

    def _within(self, low: float, high: float, least_q: float) -> list[_Turned]:
        """The loaded modes between two eigenvalues."""
        closed = self._closed
        assert closed is not None
        low = max(low, closed.values.real.min(initial=high) / 2)  # no resonance lies far below the closed body's lowest
        if not low < high:
            return []
        body = self._case.body
        has_twins = body is not None and body.orders is None
        modes: list[_Turned] = []
        for field_class in self._classes(closed.labels):
            start = closed.take(np.flatnonzero(_is_of_class(closed, field_class)))
            blocks = [start.forms[name] for name in block_names(MODES, self._discrete)]
            band = (low**0.5, high**0.5)
            found, hidden_q = find_resonances(self._discrete, field_class, blocks, band, least_q, self._tracker)
            self.hidden_q = max(self.hidden_q, hidden_q)
            for mode in found:
                modes.append((mode, False))
                if has_twins and field_class.order:
                    modes.append((mode, True))
        return sorted(modes, key=lambda mode: mode[0].k.real)

    def _classes(self, labels: ModeLabels) -> list[FieldClass]:
        body = self._case.body
        if body is None:
            return [FieldClass()]
        highest = max(order or 0 for order in [0, *(labels.orders or [])])
        return [own for order in body.orders or range(highest + 2) for own in classes_of_order(order)]

    def _tell_if_too_few(self, count: int, highest: float) -> None:
        assert self._case.metres_per_unit is not None
        if count >= self._case.resolved["problem"]["modes"]:
            return
        top = frequency_text(frequency_of(highest, self._case.metres_per_unit))
        cause = f"with its ports matched, this body has {counted(count, 'resonance')} up to {top}; give a band instead"
        diagnostic = Diagnostic(Code.BEYOND_MESH, "problem.modes", cause)
        if not count:
            raise InputError(diagnostic)
        self._discrete.warn(diagnostic)


def _is_of_class(closed: Spectrum, field_class: FieldClass) -> Array:
    labels = closed.labels
    if labels.orders is None or labels.families is None or labels.turned is None:
        return np.ones(len(closed.values), dtype=bool)
    own = (field_class.order, field_class.family, False)
    return np.array([label == own for label in zip(labels.orders, labels.families, labels.turned)], dtype=bool)


def _values(modes: list[_Turned]) -> Array:
    """The eigenvalues that belong to the real frequencies."""
    return np.array([mode.k.real**2 for mode, _ in modes])


def _labels(case: Case, modes: list[_Turned]) -> ModeLabels:
    if case.body is None:
        return ModeLabels()
    classes = [mode.field_class for mode, _ in modes]
    turned = [is_turned for _, is_turned in modes]
    return ModeLabels([own.order for own in classes], [own.family for own in classes], case.centre, turned)


def _spectrum(discrete: Discretisation, modes: list[_Turned]) -> Spectrum:
    forms = {}
    for name, angular in block_names(MODES, discrete).items():
        size = (1 if angular else discrete.n) * discrete.partition.size
        local = np.reshape([mode.blocks[angular] for mode, _ in modes], (len(modes), size))
        forms[name] = Forms(discrete, 1 - angular, np.ascontiguousarray(local.real))
        forms[imaginary_name(name)] = Forms(discrete, 1 - angular, np.ascontiguousarray(local.imag))
    residuals = np.array([mode.residual for mode, _ in modes])
    return Spectrum(_values(modes), residuals, False, forms, _labels(discrete.case, modes))


def _with_ports(figures: CavityFigures, mode: Resonance) -> CavityFigures:
    """A Q is None where nothing is lost. The shunt impedance keeps the Q of the walls and the dielectrics."""

    def quality(damping: float) -> float | None:
        return 1 / float(damping) if damping > 0 else None

    assert figures.frequency_hz is not None
    external = float(mode.port_dampings.sum())
    internal = 1 / figures.q_total if figures.q_total else 0.0
    added = {
        "frequency_imag_hz": figures.frequency_hz * external / 2,
        "q_external": quality(external),
        "q_external_by_port": {str(port): quality(own) for port, own in enumerate(mode.port_dampings, 1)},
        "q_total": quality(external + internal),
        "above_cutoff": mode.is_above_cutoff,
    }
    return CavityFigures.from_entries(figures.entries() | added)
