"""The legends of a study's pictures, which hold the user's own words."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from parhodge.workflows.study.columns import settings_text

LONGEST_LABEL = 70
"""In characters. A setting may be a whole outline."""


def series_label(settings: Mapping[str, Any], detail: str) -> str:
    """The settings that a curve's runs share, and then a detail. Either may be empty."""
    return ": ".join(filter(None, [settings_text(settings)[:LONGEST_LABEL], detail]))


def add_legend(axes: Axes, corner: str, anchor: tuple[float, float]) -> None:
    """A legend with this corner at the anchor, in which no text is taken for mathematics."""
    legend = axes.legend(loc=corner, bbox_to_anchor=anchor, frameon=False, fontsize=9)
    for text in legend.get_texts():
        text.set_parse_math(False)
