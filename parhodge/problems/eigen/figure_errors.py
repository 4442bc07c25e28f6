"""The errors of a mode's cavity figures. No MPI here."""

from typing import Any, NamedTuple

from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.results.model import SINGULAR, CavityFigures, FigureErrors

GROWTH = 1.01
"""A peak that grows by this much as a corner is graded has no bound."""
# A field's error is the root of its energy's. A figure has at least a share of it, which depends on where it is read.
INTEGRAL_SHARE = 0.1
"""Over the volume, where errors of both signs cancel."""
RECOVERED_WALL_SHARE = 0.3
"""Over the walls, from Galerkin's residuals."""
LINE_SHARE = 0.4
"""Along the beam."""
WALL_SHARE = 1.0
"""Over the walls, from the field's own values."""
PEAK_SHARE = 2.0
"""At a single point, where nothing cancels."""
LINE_FIGURES = ("voltage", "e_acc", "r_over_q", "gradient", "shunt", "transit", "flatness")
"""Parts of the keys of the figures that come from the field along the beam."""
ORDINARY_DIPOLE_OHM = 50.0
"""About the transverse R/Q of a cell's dipole mode whose whole field acts on the beam."""
SLOWEST = 0.5
"""Of the share of a figure's error that outlasts a stage. A stage that gains less tells nothing by its change."""
NOISE = 0.5
"""A figure that changes by more than this from stage to stage is zero, but for its error."""
TAIL_SAFETY = 3
"""The changes that are still to come are summed as a geometric series, and taken so many times."""
LEAST_LEFT = 0.3
"""However much the last stage gained, this share of a figure's last change is taken to remain."""
WALL_LOSS_FIGURES = ("g_ohm", "q_wall", "q_total", "shunt_impedance_ohm", "wall_losses")


class Evidence(NamedTuple):
    """What is known of one mode's error."""

    error: float
    """That of its eigenvalue."""
    field_error: float
    """That of its field, in the norm of the energy."""
    gain: float
    """The share of the eigenvalue's error that outlasted the last stage."""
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
    axis_looseness: float
    """How many times larger than Galerkin's the error of the field along the beam is."""


def figure_estimates(now: CavityFigures, before: CavityFigures | None, evidence: Evidence) -> FigureErrors:
    """Relative errors, from the figures of this stage and of the one before."""
    old = before.entries() if before is not None else {}
    return {
        key: _estimate(key, value, old.get(key), evidence, _line_share(now, key))
        for key, value in now.entries().items()
    }


def _line_share(figures: CavityFigures, key: str) -> float:
    """The share of the field's error that a figure along the beam has. Where the field cancels, its error does not."""
    left = figures.transit_time_factor or 1.0
    if key == "transverse_r_over_q_ohm" and figures.transverse_r_over_q_ohm:
        left = min(figures.transverse_r_over_q_ohm / ORDINARY_DIPOLE_OHM, 1.0) ** 0.5
    return LINE_SHARE / max(left, ALMOST_ZERO)


def _error_by_change(value: float, old: float, gain: float) -> float:
    """The relative error that a figure's change since the last stage suggests."""
    change = abs(value - old) / max(abs(value), ALMOST_ZERO)
    if change > NOISE:
        return change
    ratio = min(gain**0.5, SLOWEST)
    return change * max(TAIL_SAFETY * ratio / (1 - ratio), LEAST_LEFT)


def _estimate(key: str, value: Any, old: Any, evidence: Evidence, line_share: float) -> Any:
    """The relative error of one entry of the figures, `SINGULAR` if it has no bound, or None if none is known."""
    if isinstance(value, dict):
        return {name: _estimate(key, part, (old or {}).get(name), evidence, line_share) for name, part in value.items()}
    if not isinstance(value, float) or not isinstance(old, float):
        return None
    if key == "frequency_hz":
        return evidence.error / 2
    if key in WALL_LOSS_FIGURES and evidence.wall_loss_doubt:
        return SINGULAR if evidence.wall_loss_doubt == "unbounded" else None

    field_error = evidence.field_error
    along_beam = any(part in key for part in LINE_FIGURES)
    share = line_share * evidence.axis_looseness if along_beam else INTEGRAL_SHARE
    least = share * field_error
    if key in WALL_LOSS_FIGURES:
        wall_share = RECOVERED_WALL_SHARE if evidence.wall_loss_recovered else WALL_SHARE
        least = max(least, wall_share * field_error)
    if "peak" in key:
        field = int(key.startswith("b_"))
        if evidence.peaks_at_corner[field] and (value > GROWTH * old or not evidence.graded):
            return SINGULAR
        least = max(least, PEAK_SHARE * evidence.error**0.5, float(evidence.peak_errors[field]))
        if key in ("e_peak_v_per_m", "b_peak_t") and not evidence.peaks_at_corner[field]:
            return min(least, 1.0)
    return min(max(_error_by_change(value, old, evidence.gain), least), 1.0)
