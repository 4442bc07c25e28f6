"""The commands and their options."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from parhodge.plots.choice import OPTIONS
from parhodge.version import __version__

_STATUS = "Exit status: 0 done, 2 bad input, 3 not converged, 1 anything else."
_TAKE_PETSC_OPTIONS = ("run", "study", "tune", "optimise")
_TAKE_COORDINATES = ("--line", "--grid", "--zoom", "--range", "--between")
"""The options whose values may start with a minus sign."""
_LARGEST_COUNT = 10**7
"""No job has more ranks, and no file more modes."""


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The command and its options. What follows `--` is kept as `petsc`. A mistake ends the process with status 2."""
    words = list(words)
    if words[:1] == ["optimize"]:
        words[0] = "optimise"
    split = words.index("--") if "--" in words else len(words)
    parser = _parser()
    arguments = parser.parse_args(_with_values_attached(words[:split]))
    arguments.petsc = words[split + 1 :]
    if arguments.petsc and arguments.command not in _TAKE_PETSC_OPTIONS:
        parser.error("only run, study, tune and optimise take PETSc options")
    return arguments


def _with_values_attached(words: list[str]) -> list[str]:
    """argparse would take a point such as -1,0 for an option."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1] in _TAKE_COORDINATES and re.match(r"-[0-9.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="parhodge", description="Source problems, eigenproblems and Maxwell in time, with splines.", epilog=_STATUS
    )
    parser.add_argument("--version", action="version", version=f"parhodge {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, epilog: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog, allow_abbrev=False)

    run = command("run", "solve a case, alone or under mpirun", f"Options after -- go to PETSc. {_STATUS}")
    _add_case(run)
    _add_output(run, "OUT.h5", "by default the case's name, in this folder")
    run.add_argument("--resume", action="store_true", help="continue from the output's checkpoint, if there is one")
    run.add_argument("--guess", type=Path, metavar="RESULT.h5", help="start from a stored result, of any mesh")
    _add_json(run)

    study = command(
        "study",
        "solve a case for every combination of some settings, with observed orders",
        f"An interrupted study goes on when the command is repeated. Options after -- go to PETSc. {_STATUS}",
    )
    _add_case(study)
    study.add_argument(
        "--vary", action="append", required=True, metavar="KEY=VALUES", help="sweep a key: mesh.elements=4,8,16"
    )
    _add_output(study, "OUT.h5", "by default CASE-study.h5, in this folder; OUT.csv is written beside it")
    _add_figures(study)
    _add_json(study)

    tune = command(
        "tune",
        "change one number of a case until a mode has a given frequency",
        f"Options after -- go to PETSc. {_STATUS} A goal that is out of reach gives 3.",
    )
    _add_tune(tune)

    optimise = command(
        "optimise",
        "find the values of some parameters that meet the case's [optimise] table; also spelt optimize",
        "An interrupted search goes on when the command is repeated. "
        f"Options after -- go to PETSc. {_STATUS} Goals that cannot be met give 3.",
    )
    _add_case(optimise)
    _add_output(optimise, "BEST.toml", "by default CASE-best.toml, in this folder")
    _add_json(optimise)

    check = command("check", "validate a case, and print it with its size and a memory estimate")
    _add_case(check)
    check.add_argument("--ranks", type=_positive, default=1, metavar="N", help="the ranks to estimate for")
    _add_json(check)

    example = command("example", "list the packaged examples, or print one")
    example.add_argument("name", nargs="?", metavar="NAME")

    show = command("show", "print the summary of a stored result or study")
    show.add_argument("file", type=Path, metavar="OUT.h5")
    show.add_argument("--mesh", action="store_true", help="print the mesh that problem.accuracy chose, for a case file")
    _add_figures(show)
    _add_json(show)

    plot = command(
        "plot",
        "draw a case's patches and walls, a field, S, a guide's dispersion, a spectrum, a signal or a study",
    )
    _add_plot(plot)

    export = command("export", "write S as Touchstone, tables as CSV, and fields as CSV, openPMD or VTK")
    _add_export(export)

    command("doctor", "print the versions and abilities of MPI, PETSc, HDF5, BLAS, Gmsh and the compiled kernel")
    return parser


def _add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    _add_settings(parser)


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], dest="settings", metavar="KEY=VALUE", help="override a key: mesh.degree=4"
    )


def _add_plot(plot: argparse.ArgumentParser) -> None:
    plot.add_argument("file", type=Path, metavar="FILE", help="a result or a study, OUT.h5, or a case, CASE.toml")
    _add_output(plot, "FIG.png", "a .png, .pdf or .svg file; by default OUT.png or CASE-domain.png, in this folder")
    _add_settings(plot)
    plot.add_argument(
        "--picture",
        choices=tuple(OPTIONS),
        help="by default the one that suits the file and the other options",
    )
    _add_field(plot)
    plot.add_argument("--component", choices=("x", "y", "z"), help="one component of a vector, not its magnitude")
    plot.add_argument("--line", metavar="A:B:N", help="a line to draw the field along: 0,0,0:0,0,100:500")
    plot.add_argument("--slice", metavar="AXIS=VALUE", help="the plane on which a 3D field is drawn: z=0.5")
    plot.add_argument("--figure", metavar="NAME", help="which figure of a study, or a formula of figures: r_over_q_ohm")
    plot.add_argument("--probe", type=_positive, metavar="N", help="which probe's signal or line, counted from 1")
    plot.add_argument(
        "--zoom", metavar="A:B", help="two corners in the picture's own axes, or two frequencies: 0,0:9,5"
    )
    plot.add_argument("--range", metavar="LOW:HIGH", help="of the colours or of the vertical axis, as labelled: 0:40")
    plot.add_argument("--log", action="store_true", help="a logarithmic scale for the colours or the vertical axis")
    plot.add_argument("--field-lines", action="store_true", help="lines along the field, in place of arrows")
    plot.add_argument("--smith", action="store_true", help="draw S on a Smith chart")
    plot.add_argument("--entries", metavar="S11,S21", help="which entries of S; by default those of the first column")


def _add_figures(parser: argparse.ArgumentParser) -> None:
    explanation = "add any figure, or a formula of figures, to a study's table: r_over_q_ohm"
    parser.add_argument("--figure", action="append", default=[], metavar="NAME", help=explanation)


def _add_field(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mode", type=_positive, metavar="N", help="which mode, counted from 1")
    parser.add_argument("--field", metavar="NAME", help="e or h of a Maxwell mode; e or b of a transient run")
    parser.add_argument("--derivative", action="store_true", help="the field's gradient, curl or divergence")
    parser.add_argument("--gradient", metavar="VALUE", help='scale a mode to this accelerating gradient: "25 MV/m"')
    parser.add_argument("--at", metavar="FREQUENCY", help='the field of a scattering run at this frequency: "10 GHz"')
    parser.add_argument("--port", type=_positive, metavar="N", help="the port at which 1 W comes in; by default 1")


def _add_export(export: argparse.ArgumentParser) -> None:
    export.add_argument("file", type=Path, metavar="OUT.h5")
    what = export.add_mutually_exclusive_group()
    what.add_argument("--modes", action="store_true", help="a row for each mode")
    what.add_argument("--line", metavar="A:B:N", help="N points from A to B: 0,0,0:0,0,100:500")
    what.add_argument("--grid", metavar="A:B:N", help="a box from corner A to corner B: -9,-9,0:9,9,100:19,19,101")
    _add_field(export)
    export.add_argument("--samples", type=_positive, metavar="N", help="S at N even frequencies, not the run's own")
    export.add_argument("--reference", metavar="OHMS", help="refer a Touchstone file's rows to this impedance: 50")
    _add_output(
        export, "FILE", ".csv, Touchstone .s2p, openPMD .h5 or ParaView .vtu; by default CSV on standard output"
    )


def _add_tune(tune: argparse.ArgumentParser) -> None:
    _add_case(tune)
    tune.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY",
        help="the number to change: geometry.equator_radius. Several keys, parted by commas, move by the same amount",
    )
    tune.add_argument("--to", required=True, metavar="FREQUENCY", help='the goal: "1300 MHz"')
    tune.add_argument("--mode", type=_positive, metavar="N", help="which mode of the case as it is given; by default 1")
    tune.add_argument("--tolerance", metavar="FREQUENCY", help='how close: "1 kHz"; by default 1e-7 of the goal')
    tune.add_argument("--between", metavar="LOW,HIGH", help="the values that the number may take")
    _add_output(tune, "TUNED.toml", "by default CASE-tuned.toml, in this folder")
    _add_json(tune)


def _add_output(parser: argparse.ArgumentParser, name: str, explanation: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar=name, help=explanation)
    parser.add_argument("--force", action="store_true", help="replace an existing output")


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= _LARGEST_COUNT):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 to {_LARGEST_COUNT:,}, got {text!r}")
    return int(text)
