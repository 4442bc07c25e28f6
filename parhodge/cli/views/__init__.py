"""What each kind of result prints. A new kind adds a module with its `View`, and a row to `VIEWS`."""

from typing import Any

from parhodge.cli.views.base import View
from parhodge.cli.views.eigen import EigenView
from parhodge.cli.views.guide import GuideView
from parhodge.cli.views.scattering import ScatteringView
from parhodge.cli.views.source import SourceView
from parhodge.cli.views.transient import TransientView
from parhodge.results.model import (
    EigenResult,
    GuideResult,
    ProblemResult,
    ScatteringResult,
    SourceResult,
    TransientResult,
)

VIEWS: dict[type[ProblemResult], View[Any]] = {
    SourceResult: SourceView(),
    EigenResult: EigenView(),
    TransientResult: TransientView(),
    ScatteringResult: ScatteringView(),
    GuideResult: GuideView(),
}


def view_of(problem: ProblemResult) -> View[Any]:
    """The view that prints this result."""
    return VIEWS[type(problem)]
