"""A study's HDF5 file and its CSV. docs/reference/studies.md describes the layout, which is kept for good."""

import io
import os
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from parhodge.base.errors import InputError
from parhodge.results.files.format import LIBRARY_FORMAT, attribute_text, get, get_json, put, put_json, reading, stamp
from parhodge.results.files.staging import check_target, stage, write_whole, writing
from parhodge.workflows.study.columns import csv_text, figure_columns
from parhodge.workflows.study.runs import StudyRun

STUDY = "parhodge-study"
"""The format that a study's file is stamped with."""


class Study(NamedTuple):
    """All that a study's file holds."""

    runs: list[StudyRun]
    cases: list[dict[str, Any]]
    """Each run's case, with every default filled in."""
    versions: dict[str, str]


def csv_path(output: Path) -> Path:
    """The CSV file that is written beside a study's HDF5 file."""
    return output.with_suffix(".csv")


def check_outputs(output: Path, force: bool) -> None:
    """Find before the first solve what would stop `write_study` after the last."""
    with writing(output, InputError):
        check_target(output, force)
        if output.suffix.lower() == ".csv":
            raise InputError(f"output: {output} would be both the HDF5 file and the CSV beside it; end it in .h5")
        check_target(csv_path(output), force)
        stage(output).unlink()


def write_study(study: Study, output: Path, force: bool) -> None:
    """Write the HDF5 file and the CSV. Each appears only when it is whole."""
    runs = [run.entries() for run in study.runs]
    image = io.BytesIO()  # HDF5 does not survive a full disk, and a plain write does
    with h5py.File(image, "w", libver=LIBRARY_FORMAT) as file:
        stamp(file, STUDY, "complete")
        put_json(file, "runs", runs)
        put_json(file, "cases", study.cases)
        put_json(file, "versions", study.versions)
        for name, column in figure_columns(runs).items():
            if not any(isinstance(value, str) for value in column):
                put(file, f"table/{name}", np.array(column, dtype=float))
    write_whole(output, image.getvalue(), force)
    write_whole(csv_path(output), csv_text(runs).encode("utf-8", "backslashreplace"), force)


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read a study's HDF5 file, and verify its checksums."""
    with reading(path) as file:
        if (kind := attribute_text(file, "format")) != STUDY:
            raise InputError(f"{path}: this is a {kind} file, not a study")
        for name in file["table"]:
            get(file["table"], name)  # for its checksum
        runs = [StudyRun.from_entries(entries) for entries in get_json(file, "runs")]
        return Study(runs, get_json(file, "cases"), get_json(file, "versions"))
