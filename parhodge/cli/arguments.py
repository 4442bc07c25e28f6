"""The commands and their options."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from parhodge.version import __version__

_STATUS = "Exit status: 0 done, 2 bad input, 3 not converged, 1 anything else."


def parse(words: Sequence[str]) -> argparse.Namespace:
    """What follows `--` goes to PETSc."""
    words = list(words)
    split = words.index("--") if "--" in words else len(words)
    parser = _parser()
    arguments = parser.parse_args(words[:split])
    arguments.petsc = words[split + 1 :]
    if arguments.petsc and arguments.command not in ("run", "study"):
        parser.error("only run and study take PETSc options")
    return arguments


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
    _add_json(study)

    check = command("check", "validate a case, and print it with its size and a memory estimate")
    _add_case(check)
    check.add_argument("--ranks", type=_positive, default=1, metavar="N", help="the ranks to estimate for")
    _add_json(check)

    example = command("example", "list the packaged examples, or print one")
    example.add_argument("name", nargs="?", metavar="NAME")

    show = command("show", "print the summary of a stored result or study")
    show.add_argument("file", type=Path, metavar="OUT.h5")
    show.add_argument("--mesh", action="store_true", help="print the mesh that problem.accuracy chose, for a case file")
    _add_json(show)

    _add_plot(
        command(
            "plot",
            "draw a case's patches and walls, a field, the mesh, a spectrum, a probe's signal or a study's convergence",
        )
    )

    command("doctor", "print the versions and abilities of MPI, PETSc, HDF5, BLAS and the compiled kernel")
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
        choices=("field", "mesh", "spectrum", "signal", "convergence"),
        help="by default the one that suits the file and the other options",
    )
    plot.add_argument("--mode", type=_positive, metavar="N", help="which mode, counted from 1")
    plot.add_argument("--field", metavar="NAME", help="which field, if there are several: e or b of a transient run")
    plot.add_argument("--component", choices=("x", "y", "z"), help="one component of a vector, not its magnitude")
    plot.add_argument("--derivative", action="store_true", help="the field's gradient, curl or divergence")
    plot.add_argument("--slice", metavar="AXIS=VALUE", help="the plane on which a 3D field is drawn: z=0.5")
    plot.add_argument("--probe", type=_positive, metavar="N", help="which probe's signal, counted from 1")


def _add_output(parser: argparse.ArgumentParser, name: str, explanation: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar=name, help=explanation)
    parser.add_argument("--force", action="store_true", help="replace an existing output")


def _add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 1 <= int(text) <= 10**7):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 to 10,000,000, got {text!r}")
    return int(text)
