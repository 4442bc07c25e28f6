"""Keep Psydac's compiled kernels from run to run, which Psydac itself does not do."""

import hashlib
import importlib.util
import inspect
import itertools
import os
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyccel
from mpi4py import MPI

CACHE = Path(__file__).resolve().parents[2] / ".peers" / "psydac-kernels"


@contextmanager
def cached_kernels(comm: MPI.Comm) -> Iterator[None]:
    """Generate code in a scratch directory, and compile only sources that the cache does not hold."""
    CACHE.mkdir(parents=True, exist_ok=True)
    scratch = comm.bcast(tempfile.mkdtemp(dir=CACHE) if comm.rank == 0 else None)
    # Debian's python3-numpy links its headers into Python's. As a system directory, that one is searched last.
    os.environ["C_INCLUDE_PATH"] = sysconfig.get_path("include")
    translate = pyccel.epyccel
    names = (f"r{comm.rank}n{number}" for number in itertools.count())

    def compile_once(source: Any, **options: Any) -> Any:
        module = inspect.getmodule(source)
        assert module is not None
        # Psydac's sum-factorisation kernel has f-strings for annotations, which pyccel refuses.
        code = inspect.getsource(module).replace(': f"', ': "')
        entry = CACHE / hashlib.sha256(f"{pyccel.__version__} {options['flags']} {code}".encode()).hexdigest()[:16]
        comm.Barrier()  # Every rank has read the file before it is rewritten.
        if comm.rank == 0 and not entry.exists():
            Path(inspect.getfile(module)).write_text(code)
            compiled = translate(module, **(options | {"comm": None}))
            shutil.copy(compiled.__file__, staged := tempfile.mkdtemp(dir=scratch))
            os.rename(staged, entry)
        comm.Barrier()
        library = next(entry.iterdir())
        spec = importlib.util.spec_from_file_location(library.name.split(".")[0], library)
        assert spec is not None and spec.loader is not None
        compiled = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(compiled)
        return compiled if source is module else getattr(compiled, source.__name__)

    # Psydac puts random names into its sources, so no two runs would share a key.
    replacements = {"epyccel": compile_once, "random_string": lambda *_, **__: next(names)}
    for name, module in list(sys.modules.items()):
        if name == "pyccel" or name.startswith("psydac."):
            vars(module).update({key: value for key, value in replacements.items() if key in vars(module)})

    home = os.getcwd()
    os.chdir(scratch)
    try:
        yield
    finally:
        os.chdir(home)
        if comm.rank == 0:
            shutil.rmtree(scratch)
