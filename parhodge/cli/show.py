"""parhodge show"""

import json
import sys
from argparse import Namespace

from parhodge.cli.report import summary_text
from parhodge.io.stored_run import StoredRun


def main(arguments: Namespace) -> int:
    stored = StoredRun(arguments.file)
    stored.verify()
    for message in stored.summary["warnings"]:
        print(f"warning: {message}", file=sys.stderr)
    print(json.dumps(stored.summary) if arguments.json else summary_text(stored.summary))
    return 0
