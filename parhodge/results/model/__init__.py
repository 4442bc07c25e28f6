"""Typed results. Each class writes its own entries of the summary, and reads them back. No MPI here."""

from parhodge.results.model.accuracy import AccuracyReport, StageRecord
from parhodge.results.model.base import ExactErrors, ProblemResult, Summary
from parhodge.results.model.cavity import SINGULAR, CavityFigures, CavityResult, FigureErrors
from parhodge.results.model.eigen import EigenResult, FloquetWalls, ModeLabels
from parhodge.results.model.guide import GuideResult, WaveLabel
from parhodge.results.model.probes import ProbeTables, ProbeValues
from parhodge.results.model.run import RunResult
from parhodge.results.model.scattering import PortRow, ScatteringResult
from parhodge.results.model.source import SourceResult
from parhodge.results.model.transient import TransientResult

__all__ = [
    "SINGULAR",
    "AccuracyReport",
    "CavityFigures",
    "CavityResult",
    "EigenResult",
    "ExactErrors",
    "FigureErrors",
    "FloquetWalls",
    "GuideResult",
    "ModeLabels",
    "PortRow",
    "ProbeValues",
    "ProblemResult",
    "ProbeTables",
    "RunResult",
    "ScatteringResult",
    "SourceResult",
    "StageRecord",
    "Summary",
    "TransientResult",
    "WaveLabel",
]
