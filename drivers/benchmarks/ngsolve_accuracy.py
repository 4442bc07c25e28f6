"""Time to accuracy against NGSolve on general domains, when parhodge is given no mesh and NGSolve its best one."""

from drivers.benchmarks.ngsolve import CONTESTS, race
from drivers.pages import markdown

GENERAL_DOMAINS = ("wavy20", "ball")


def measure(repeats: int) -> str:
    rows = []
    for name in GENERAL_DOMAINS:
        title, by_hand, accuracy = CONTESTS[name]
        asked = {"geometry": by_hand["geometry"], "problem": by_hand["problem"] | {"accuracy": accuracy}}
        ours, theirs, errors = race(name, asked, repeats)
        costs = [f"{record['wall']:.2f} s, error {error:.0e}" for record, error in zip((ours, theirs), errors)]
        rows.append([f"{title} to {accuracy:g}", *costs, f"{theirs['wall'] / ours['wall']:.2f}"])
    return markdown(["Problem", "parhodge", f"NGSolve {theirs['version']}", "Ratio"], rows)
