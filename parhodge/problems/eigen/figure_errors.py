"""The errors of a mode's cavity figures. No MPI here."""

from typing import Any, NamedTuple

from parhodge.base.arrays import Array
from parhodge.results.model import SINGULAR, CavityFigures, FigureErrors

GROWTH = 1.01
"""A peak that grows by this much as a corner is graded has no bound."""
INTEGRAL_SHARE = 0.1
RECOVERED_WALL_SHARE = 0.3
LINE_SHARE = 0.4
WALL_SHARE = 1.0
PEAK_SHARE = 2.0
"""A field's error is the root of its energy's. A figure has at least this share of it, by where it is read."""
LINE_FIGURES = ("voltage", "e_acc", "r_over_q", "gradient", "shunt", "transit", "flatness")
"""Parts of the keys of the figures that come from the field along the beam."""
SLOWEST = 0.5
"""Of the share of a figure's error that outlasts a stage. A stage that gains less tells nothing by its change."""
NOISE = 0.5
"""A figure that changes by more than this from stage to stage is zero, but for its error."""
WALL_LOSS_FIGURES = ("g_ohm", "q_wall", "q_total", "shunt_impedance_ohm", "wall_losses")


class Evidence(NamedTuple):
    """What is known of one mode's error."""

    error: float
    """That of its eigenvalue."""
    gain: float
    """The share of it that outlasted the last stage."""
    peak_errors: Array
    """What the elements along the walls show, for the electric and the magnetic peak."""
    peaks_at_corner: Array
    """Whether each of the two lies at a sharp corner."""
    graded: bool
    """Whether the last stage went deeper into the corners. If it could not, no peak there is known to be bounded."""
    wall_loss_doubt: str | None
    """The summary's word for a wall loss that cannot be trusted."""
    wall_loss_recovered: bool
    """Whether the wall loss comes from Galerkin's residuals, and not from the field's own values on the wall."""


def figure_estimates(now: CavityFigures, before: CavityFigures | None, evidence: Evidence) -> FigureErrors:
    """Relative errors, from the figures of this stage and of the one before."""
    # Where the field along the beam largely cancels, its error does not.
    line_share = LINE_SHARE / max(now.transit_time_factor or 1.0, 1e-300)
    old = {} if before is None else before.entries()
    return {key: _estimate(key, value, old.get(key), evidence, line_share) for key, value in now.entries().items()}


def _estimate(key: str, value: Any, old: Any, evidence: Evidence, line_share: float) -> Any:
    if isinstance(value, dict):
        return {name: _estimate(key, part, (old or {}).get(name), evidence, line_share) for name, part in value.items()}
    if not isinstance(value, float) or not isinstance(old, float):
        return None
    if key == "frequency_hz":
        return evidence.error / 2
    if key in WALL_LOSS_FIGURES and evidence.wall_loss_doubt:
        return SINGULAR if evidence.wall_loss_doubt == "unbounded" else None

    along_beam = any(part in key for part in LINE_FIGURES)
    least = (line_share if along_beam else INTEGRAL_SHARE) * evidence.error**0.5
    if key in WALL_LOSS_FIGURES:
        least = max(least, (RECOVERED_WALL_SHARE if evidence.wall_loss_recovered else WALL_SHARE) * evidence.error**0.5)
    if "peak" in key:
        field = int(key.startswith("b_"))
        if evidence.peaks_at_corner[field] and (value > GROWTH * old or not evidence.graded):
            return SINGULAR
        least = max(least, PEAK_SHARE * evidence.error**0.5, float(evidence.peak_errors[field]))
        if key in ("e_peak_v_per_m", "b_peak_t") and not evidence.peaks_at_corner[field]:
            return min(least, 1.0)
    change = abs(value - old) / max(abs(value), 1e-300)
    ratio = min(evidence.gain**0.5, SLOWEST)
    left = 1.0 if change > NOISE else max(3 * ratio / (1 - ratio), 0.3)
    return min(max(change * left, least), 1.0)
