"""A study's HDF5 file and its CSV. docs/studies.md describes the layout, which is kept for good."""

import io
import os
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from parhodge.base.errors import InputError
from parhodge.results.files.format import LIBRARY_FORMAT, attribute_text, get, get_json, put, put_json, reading, stamp
from parhodge.results.files.staging import check_target, stage, write_whole, writing
from parhodge.workflows.study import Run
from parhodge.workflows.study.columns import csv_text, figure_columns

STUDY = "parhodge-study"


class Study(NamedTuple):
    runs: list[Run]
    cases: list[dict[str, Any]]
    """Each run's case, with every default filled in."""
    versions: dict[str, str]


def csv_path(output: Path) -> Path:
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
    image = io.BytesIO()  # HDF5 does not survive a full disk, and a plain write does
    with h5py.File(image, "w", libver=LIBRARY_FORMAT) as file:
        stamp(file, STUDY, "complete")
        for name, document in study._asdict().items():
            put_json(file, name, document)
        for name, column in figure_columns(study.runs).items():
            if not any(isinstance(value, str) for value in column):
                put(file, f"table/{name}", np.array(column, dtype=float))
    write_whole(output, image.getvalue(), force)
    write_whole(csv_path(output), csv_text(study.runs).encode("utf-8", "backslashreplace"), force)


def read_study(path: str | os.PathLike[str]) -> Study:
    with reading(path) as file:
        if (kind := attribute_text(file, "format")) != STUDY:
            raise InputError(f"{path}: this is a {kind} file, not a study")
        for name in file["table"]:
            get(file["table"], name)  # for its checksum
        return Study(*(get_json(file, name) for name in Study._fields))
