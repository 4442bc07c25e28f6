"""Chooses a share of every test file. The choice depends on the tests' names only, so moving a file changes nothing."""

import math
import zlib
from collections import defaultdict


def sample(items, share):
    """The given share of each file's tests, rounded up, and all that are marked `always`. The order stays."""
    files = defaultdict(list)
    for item in items:
        files[item.path].append(item)
    chosen = {item for item in items if item.get_closest_marker("always")}
    for tests in files.values():
        shuffled = sorted(tests, key=lambda item: zlib.crc32(item.name.encode()))
        chosen.update(shuffled[: math.ceil(share * len(tests))])
    return [item for item in items if item in chosen]
