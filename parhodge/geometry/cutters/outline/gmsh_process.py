"""Gmsh in a process of its own, because it can abort or hang on a hard polygon, and changes signals and the locale.

Run as a script, this file is that process: it answers each line of JSON with one.
"""

import atexit
import json
import os
import select
import socket
import subprocess
import sys
import threading
from importlib.util import find_spec
from typing import Any

_IDLE_SECONDS = 10
"""After so long without a question the process ends, and frees its memory for the solve."""
_PATIENCE_SECONDS = 60
"""After so long without an answer it is taken to hang."""
_FRONTAL_DELAUNAY = 6
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Geometry.AutoCoherence": 0,
    "Mesh.Algorithm": _FRONTAL_DELAUNAY,
    "Mesh.MeshSizeExtendFromBoundary": 0,
}
_GROWTH = 0.8
"""By how much the size of graded cells grows with the distance from a line."""
_NO_LIMIT = 10.0
"""A size of cells that is far beyond the polygon's, which is 1."""
_CORNERS = {2: 3, 3: 4}
"""The number of corners, by Gmsh's type of element."""


class Gmsh:
    """A process that runs Gmsh. It starts when it is needed, and ends when it has been idle for a while."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        atexit.register(self._stop)

    def version(self) -> str:
        """The version of Gmsh. Raises ImportError if it does not load."""
        with self._lock:
            self._stop()
            return self._start()

    def fill(self, **polygon: Any) -> tuple[list[list[float]], list[list[int]]] | None:
        """The arguments and the result of `_fill`, or None if Gmsh fails. Raises ImportError if it does not load."""
        with self._lock:
            answer = None
            if self._process is not None:
                answer = self._ask(polygon)
            if answer is None:  # it has not started, or has just ended
                self._start()
                answer = self._ask(polygon)
            return answer or None

    def _start(self) -> str:
        if find_spec("gmsh") is None:
            raise ImportError("it is not installed")
        # Not pipes: writing to one whose reader has ended raises SIGPIPE, on which PETSc aborts.
        self._socket, other = socket.socketpair()
        self._socket.settimeout(_PATIENCE_SECONDS)
        with other:
            words = [sys.executable, "-P", __file__, json.dumps(list(map(str, sys.path)))]
            self._process = subprocess.Popen(
                words, stdin=other.fileno(), stdout=other.fileno(), stderr=subprocess.DEVNULL
            )
        greeting = self._ask(None) or {"error": "it ends as it starts"}
        if "error" in greeting:
            self._stop()
            raise ImportError(greeting["error"])
        return str(greeting["version"])

    def _ask(self, question: Any) -> Any:
        """Send a question, if there is one, and read the answer: None if the process ends, False if it hangs."""
        text = b""
        try:
            if question is not None:
                self._socket.sendall(json.dumps(question).encode() + b"\n", getattr(socket, "MSG_NOSIGNAL", 0))
            while more := self._socket.recv(2**16):
                text += more
                if text.endswith(b"\n"):
                    return json.loads(text)
        except TimeoutError:
            return False
        except ConnectionError:
            pass
        finally:
            if not text.endswith(b"\n"):
                self._stop()
        return None

    def _stop(self) -> None:
        if self._process is not None:
            with self._process as process:
                process.kill()
            self._socket.close()
            self._process = None


def _fill(
    gmsh: Any, points: list[list[float]], lines: list[list[int]], walls: list[list[int]], graded: bool, paired: bool
) -> tuple[list[list[float]], list[list[int]]]:
    """The points that are added, and the cells. Points count from 0, and lines from 1 with a sign for the direction.

    `walls` are loops of lines, and the other lines lie inside. `graded` lets Gmsh add points, to follow the lines'
    lengths, and `paired` lets it join triangles.
    """
    gmsh.clear()
    geo = gmsh.model.geo
    for number, (x, y) in enumerate(points, 1):
        geo.addPoint(x, y, 0, 0, number)
    for number, (a, b) in enumerate(lines, 1):
        geo.addLine(a + 1, b + 1, number)
        geo.mesh.setTransfiniteCurve(number, 2)
    geo.addPlaneSurface([geo.addCurveLoop(wall) for wall in walls], 1)
    geo.synchronize()
    if inner := sorted(set(range(1, len(lines) + 1)) - {abs(number) for wall in walls for number in wall}):
        gmsh.model.mesh.embed(1, inner, 2, 1)
    ends = [(complex(*points[a]), complex(*points[b])) for a, b in lines]
    sizes = [((a + b) / 2, abs(a - b)) for a, b in ends]

    def size(_dimension: int, _tag: int, x: float, y: float, *_: float) -> float:
        if not graded:
            return _NO_LIMIT
        place = complex(x, y)
        return min(length + _GROWTH * abs(place - middle) for middle, length in sizes)

    gmsh.model.mesh.setSizeCallback(size)
    if paired:
        gmsh.model.mesh.setRecombine(2, 1)
    gmsh.model.mesh.generate(2)
    tags, xyz, _ = gmsh.model.mesh.getNodes(2, 1)
    fixed = [gmsh.model.mesh.getNodes(0, point + 1)[0][0] for point in range(len(points))]
    numbers = {tag: number for number, tag in enumerate([*fixed, *tags])}
    kinds, _, blocks = gmsh.model.mesh.getElements(2, 1)
    cells = [
        [numbers[tag] for tag in block[start : start + _CORNERS[kind]]]
        for kind, block in zip(kinds, blocks)
        for start in range(0, len(block), _CORNERS[kind])
    ]
    return [list(xyz[start : start + 2]) for start in range(0, len(xyz), 3)], cells


def _serve() -> None:
    """Greet with Gmsh's version or an error, then answer questions until none comes."""
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    sys.path[:] = json.loads(sys.argv[1])
    sys.modules["numpy"] = None  # type: ignore[assignment]  # Gmsh then returns lists, and starts sooner
    try:
        import gmsh

        gmsh.initialize([], False)
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        gmsh.option.setNumber("General.AbortOnError", 0)  # an exception in its threads would end the process
    except Exception as error:
        print(json.dumps({"error": str(error) or type(error).__name__}), file=answers)
        return
    print(json.dumps({"version": gmsh.__version__}), file=answers)
    while select.select([sys.stdin], [], [], _IDLE_SECONDS)[0] and (line := sys.stdin.readline()):
        try:
            print(json.dumps(_fill(gmsh, **json.loads(line))), file=answers)
        except Exception:  # Gmsh raises nothing more specific
            print("false", file=answers)


if __name__ == "__main__":
    _serve()
