"""parhodge check"""

import json
from argparse import Namespace
from math import inf
from typing import NamedTuple

from parhodge.adaptivity.data_review import refuse_jumps
from parhodge.case import Case, to_toml
from parhodge.cli.body_report import body_report
from parhodge.cli.streams import print_warnings
from parhodge.discrete.mesh.description import mesh_text, ranks_text
from parhodge.discrete.mesh.of_case import largest_space
from parhodge.discrete.mesh.splitting import rank_grid, share_spans
from parhodge.problems.checked import CheckedCase
from parhodge.problems.kinds import kind_of
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.memory import estimate_bytes, format_bytes
from parhodge.workflows.run.preflight import first_stage, preflight

_MOST_32_BIT_INDICES = 2**31 - 1


class _Findings(NamedTuple):
    """What is known of a case before any solve. With problem.accuracy it is that of the first stage."""

    case: Case
    checked: CheckedCase
    has_stages: bool
    ranks: int
    memory_bytes: float
    ranks_text: str
    """How the ranks share the mesh."""

    @property
    def needs_wide_indices(self) -> bool:
        return largest_space(self.checked.mesh, self.case.problem.form) > _MOST_32_BIT_INDICES


def main(arguments: Namespace) -> int:
    """Check a case without starting MPI, and print it with its defaults, its size and its memory."""
    findings = _examine(load_case(arguments.case, arguments.settings), arguments.ranks)
    print_warnings(findings.checked.warnings)
    print(_json_report(findings) if arguments.json else _commented_case(findings))
    return 0


def _examine(case: Case, ranks: int) -> _Findings:
    has_stages = case.problem.accuracy is not None
    case = first_stage(case)
    checked = preflight(case, thorough=True)
    if has_stages:
        refuse_jumps(checked.diagnostics)
    mesh = checked.mesh
    memory = estimate_bytes(case, ranks, mesh).total
    placements = share_spans(mesh.spans, mesh.degrees, mesh.neighbourly_order, ranks)
    kind_of(case).require_result_fits(case, mesh, inf)  # the job may have more memory than this machine
    return _Findings(case, checked, has_stages, ranks, memory, ranks_text(mesh, placements, ranks))


def _json_report(findings: _Findings) -> str:
    mesh = findings.checked.mesh
    report = {
        "case": findings.case.resolved,
        "unknowns": findings.checked.unknowns,
        "ranks": findings.ranks,
        "patches": len(mesh.axes),
        "gluing": findings.case.domain.describe(),
    }
    if findings.case.geometry.notes:
        report["cut"] = findings.case.geometry.notes
    if body := body_report(findings.case):
        report["body"] = body.entries()
    if findings.has_stages:
        report["first_stage_only"] = True
    if len(mesh.axes) == 1:
        report["rank_grid"] = rank_grid(findings.ranks, mesh.spans[0].tolist(), mesh.degrees[0].tolist())
    report["memory_bytes"] = findings.memory_bytes
    report["index_bits"] = 64 if findings.needs_wide_indices else 32
    report["warnings"] = findings.checked.warnings
    return json.dumps(report)


def _commented_case(findings: _Findings) -> str:
    """The resolved case with the findings as comments, so that the whole is a case file."""
    body = body_report(findings.case)
    comments = body.lines() if body else []
    if findings.has_stages:
        comments.append(
            "problem.accuracy chooses the mesh as the run goes. This is its first stage; later ones are larger"
        )
    unknowns = f"unknowns: {findings.checked.unknowns:,}"
    if findings.needs_wide_indices:
        unknowns += ", which needs a PETSc with 64-bit indices"
    memory = findings.memory_bytes
    comments += [
        unknowns,
        f"mesh: {mesh_text(findings.checked.mesh)}",
        *findings.case.geometry.notes,
        *findings.case.domain.describe(),
        findings.ranks_text,
        f"memory estimate: {format_bytes(memory)} in all, {format_bytes(memory / findings.ranks)} a rank",
    ]
    return "\n".join([to_toml(findings.case.resolved), *(f"# {comment}" for comment in comments)])
