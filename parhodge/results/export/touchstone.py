"""S as a Touchstone file, by the IBIS Open Forum's specification.

The file is of version 1, which every reader takes, unless its rows have different reference impedances.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.units import frequency_text
from parhodge.base.wording import counted
from parhodge.results.model import PortRow, RunResult, ScatteringResult
from parhodge.version import __version__

PAIRS_PER_LINE = 4
"""The most that version 1 allows."""
SAME_IMPEDANCE = 1e-4
"""Lines whose impedances differ by a smaller share are one line on two meshes."""
_SUFFIX = re.compile(r"\.(?:s([0-9]+)p|ts)", re.IGNORECASE)
_COMMENT_WIDTH = 110
_LEAST_OHMS = 1e-6
"""Against a smaller reference, or one above its inverse, every line reflects all but round-off."""


def is_touchstone(path: Path) -> bool:
    """Whether a name ends as a Touchstone file's does: in .s2p or the like, or in version 2's .ts."""
    return _SUFFIX.fullmatch(path.suffix) is not None


def touchstone_text(sweep: ScatteringResult, run: RunResult, path: Path, ohms: float | str | None = None) -> str:
    """The file that `path` names. With `ohms`, all rows are referred to that impedance.

    Readers take the number of ports from the suffix, so one that does not fit is refused.
    """
    size = len(sweep.ports)
    suffix = _SUFFIX.fullmatch(path.suffix)
    if suffix is None or suffix[1] not in (None, str(size)):
        rows = f"{counted(size, 'row')}, one for each mode of each port"
        raise InputError(f"output: {path.name} must end in .s{size}p, as S has {rows}")
    reference = None if ohms is None else _as_ohms(ohms)
    s = sweep.s
    references = np.array([row.impedance_ohm or reference or 1.0 for row in sweep.ports])
    if reference is not None:
        s = _renormalised(s, references, reference)
        references[:] = reference
    elif np.ptp(references) <= SAME_IMPEDANCE * references.max():
        references[:] = references.mean()

    options = [f"# Hz S RI R {references[0]:.10g}"]
    data = [line for hertz, matrix in zip(sweep.frequencies_hz, s) for line in _data_lines(hertz, matrix)]
    if suffix[1] is None or np.ptp(references) > 0:
        options = ["[Version] 2.0", *options, *_keywords(references, len(s))]
        data.append("[End]")
    return "\n".join([*_comments(sweep.ports, run, reference), *options, *data]) + "\n"


def _as_ohms(given: float | str) -> float:
    number = re.sub(r"\s*ohms?\s*$", "", str(given), flags=re.IGNORECASE)
    with suppress(ValueError):
        if _LEAST_OHMS <= float(number) <= 1 / _LEAST_OHMS:
            return float(number)
    raise InputError(f"--reference: expected a positive impedance in ohms, such as 50; got {brief(given)}")


def _renormalised(s: Array, impedances: Array, reference: float) -> Array:
    """S between lines of the reference impedance, each joined to a row's own line by an ideal step."""
    reflections = (reference - impedances) / (reference + impedances)
    passing = np.sqrt(1 - reflections**2)
    bounced = np.linalg.inv(np.eye(len(impedances)) - reflections[:, None] * s)
    return (s - np.diag(reflections)) @ bounced * passing / passing[:, None]


def _keywords(references: Array, frequencies: int) -> list[str]:
    lines = [f"[Number of Ports] {len(references)}"]
    if len(references) == 2:
        lines.append("[Two-Port Data Order] 21_12")
    lines.append(f"[Number of Frequencies] {frequencies}")
    lines.append("[Reference] " + " ".join(f"{ohms:.10g}" for ohms in references))
    return [*lines, "[Network Data]"]


def _data_lines(hertz: float, matrix: Array) -> Iterator[str]:
    """Two ports go on one line, column by column. More go row by row, and each row starts a line."""
    rows = [matrix.T.ravel()] if len(matrix) == 2 else matrix
    lead = repr(float(hertz)).removesuffix(".0")
    for row in rows:
        for start in range(0, len(row), PAIRS_PER_LINE):
            pairs = (f"{value.real: .12e} {value.imag: .12e}" for value in row[start : start + PAIRS_PER_LINE])
            yield f"{lead:<18} " + " ".join(pairs)
            lead = ""


def _comments(rows: Sequence[PortRow], run: RunResult, reference: float | None) -> list[str]:
    notes = [f"Written by parhodge {__version__}. Waves are normalised to their power, and vary as exp(+j omega t)."]
    if run.accuracy is None:
        notes.append("The error of the mesh was not estimated.")
    else:
        notes.append(f"The estimated error of any entry is at most {run.accuracy.worst:.1e} at the run's frequencies.")
    for number, row in enumerate(rows, 1):
        line = f"cut-off {frequency_text(row.cutoff_hz, 7)}"
        if row.impedance_ohm is not None:
            line = f"line impedance {row.impedance_ohm:.6g} ohm"
        notes.append(f"Row {number}: port {row.port}, mode {row.mode}, {row.family}, {line}")
    if any(row.impedance_ohm is None for row in rows):
        notes.append(
            "A row without a line impedance is referred to its own wave, as with a matched waveguide load. "
            f"Its reference of {reference or 1:g} ohm is only nominal."
        )
    if reference is not None and any(row.impedance_ohm is not None for row in rows):
        notes.append(f"The rows with a line impedance have been renormalised to {reference:g} ohm.")
    notes += [f"Warning: {warning}" for warning in run.warnings]
    return [line for note in notes for line in _comment_lines(note)]


def _comment_lines(text: str) -> list[str]:
    """Only printable ASCII is allowed. Some readers obey a comment that starts with a keyword, so none of ours can."""
    printable = text.encode("unicode_escape").decode("ascii")
    return textwrap.wrap(printable, _COMMENT_WIDTH, initial_indent="! ", subsequent_indent="! ... ")
