"""parhodge check"""

import json
import sys
from argparse import Namespace
from math import inf

from parhodge.adaptivity.data_review import refuse_jumps
from parhodge.case import load_case, to_toml
from parhodge.discrete.mesh.description import mesh_text, ranks_text
from parhodge.discrete.mesh.of_case import largest_space
from parhodge.discrete.mesh.splitting import rank_grid, share_spans
from parhodge.problems.kinds import kind_of
from parhodge.workflows.run.memory import estimate_bytes, format_bytes
from parhodge.workflows.run.preflight import first_stage, preflight


def main(arguments: Namespace) -> int:
    case, ranks = load_case(arguments.case, arguments.settings), arguments.ranks
    staged = case.problem.accuracy is not None
    case = first_stage(case)
    checked = preflight(case, thorough=True)
    if staged:
        refuse_jumps(checked.diagnostics)
    mesh, memory = checked.mesh, estimate_bytes(case, ranks, checked.mesh).total
    placements = share_spans(mesh.spans, mesh.degrees, mesh.neighbourly_order, ranks)
    kind_of(case).require_result_fits(case, mesh, inf)  # the job may have more memory than this machine
    wide, gluing = largest_space(mesh, case.problem.form) >= 2**31, case.domain.describe()
    for message in checked.warnings:
        print(f"warning: {message}", file=sys.stderr)
    if arguments.json:
        report = {
            "case": case.resolved,
            "unknowns": checked.unknowns,
            "ranks": ranks,
            "patches": len(mesh.axes),
            "gluing": gluing,
            **({"first_stage_only": True} if staged else {}),
        }
        if len(mesh.axes) == 1:
            report["rank_grid"] = rank_grid(ranks, mesh.spans[0].tolist(), mesh.degrees[0].tolist())
        print(
            json.dumps(
                report | {"memory_bytes": memory, "index_bits": 64 if wide else 32, "warnings": checked.warnings}
            )
        )
        return 0
    print(to_toml(case.resolved))
    if staged:
        print("# problem.accuracy chooses the mesh as the run goes. This is its first stage; later ones are larger")
    print(f"# unknowns: {checked.unknowns:,}" + ", which needs a PETSc with 64-bit indices" * wide)
    for line in (f"mesh: {mesh_text(mesh)}", *gluing, ranks_text(mesh, placements, ranks)):
        print(f"# {line}")
    print(f"# memory estimate: {format_bytes(memory)} in all, {format_bytes(memory / ranks)} a rank")
    return 0
