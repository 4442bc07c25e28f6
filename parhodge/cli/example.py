"""parhodge example"""

from argparse import Namespace
from difflib import get_close_matches
from pathlib import Path

from parhodge.base.errors import InputError

FOLDER = Path(__file__).parent.parent / "examples"


def main(arguments: Namespace) -> int:
    """Print a packaged example, or list them all by their first lines."""
    examples = {path.stem: path.read_text(encoding="utf-8") for path in sorted(FOLDER.glob("*.toml"))}
    if arguments.name is None:
        for name, text in examples.items():
            print(f"{name:<{max(map(len, examples))}}  {text.splitlines()[0].removeprefix('# ')}")
        return 0
    name = arguments.name.lower().removesuffix(".toml")
    examples |= {path.name: path.read_text(encoding="utf-8") for path in FOLDER.glob("*.step")}  # which cases read
    if name not in examples:
        hint = "".join(f"did you mean {match!r}? " for match in get_close_matches(name, examples, n=1))
        raise InputError(f"example: there is no {arguments.name!r}; {hint}the examples are {', '.join(examples)}")
    print(examples[name], end="")
    return 0
