"""Which field of a result is shown and at what amplitude, in words, with only the digits that are sure."""

from parhodge.base.digits import meaningful
from parhodge.base.units import frequency_text
from parhodge.base.wording import order_text
from parhodge.results.model import EigenResult, GuideResult, RunResult, ScatteringResult
from parhodge.results.model.frequencies import middle_place

MOST_DIGITS = 7
DIGITS_WITHOUT_ESTIMATE = 4
"""The error of a mesh that the user gives is not known. A usual one leaves so many digits."""
_GIVEN_DIGITS = 9
"""A frequency that the user gives is exact."""


def mode_title(run: RunResult, modes: EigenResult, mode: int) -> list[str]:
    """The phrases that follow a mode's number."""
    words = []
    orders = modes.labels.orders
    families = modes.labels.families
    if orders is not None and (order := orders[mode]) is not None:
        words.append(order_text(order, families[mode] if families else None))
    eigenvalue = complex(modes.eigenvalues[mode])
    if modes.frequencies_hz is not None and modes.frequencies_hz[mode] > 0:
        return [*words, f"{_sure(run, modes.frequencies_hz[mode] / 1e6, mode)} MHz"]
    if eigenvalue.imag:
        return [*words, f"eigenvalue {eigenvalue:.{DIGITS_WITHOUT_ESTIMATE}g}"]
    return [*words, f"eigenvalue {_sure(run, eigenvalue.real, mode)}"]


def port_title(sweep: ScatteringResult, row: int, hertz: float) -> str:
    """Of the field of a body that is fed by one row of S."""
    label = sweep.ports[row]
    place = f"port {label.port}"
    if sum(other.port == label.port for other in sweep.ports) > 1:
        place += f", mode {label.mode}"
    is_cut_off = hertz < label.cutoff_hz
    feed = f"A wave below cut-off at {place}" if is_cut_off else f"1 W into {place}"
    return f"{feed}, {frequency_text(hertz, _GIVEN_DIGITS)}"


def wave_title(run: RunResult, guide: GuideResult, wave: int) -> str:
    """Of the field of a guide's wave."""
    place = middle_place(len(guide.frequencies_hz))
    words = [f"Wave {wave + 1}", guide.waves[wave].family, frequency_text(guide.middle_hz, _GIVEN_DIGITS)]
    if not guide.propagates[place, wave]:
        return ", ".join([*words, "below cut-off"])
    return ", ".join([*words, f"effective index {_sure(run, guide.effective_index[place, wave], place)}", "at 1 W"])


def _sure(run: RunResult, value: float, place: int) -> str:
    """A value whose relative error is the estimate at this place."""
    if run.accuracy is None:
        return meaningful(value, None, DIGITS_WITHOUT_ESTIMATE)
    return meaningful(value, float(run.accuracy.estimates[place]), MOST_DIGITS)
