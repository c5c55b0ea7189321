"""How code is compiled, and how the result is cached on disk.

Numba's own cache looks only at the file that holds the outermost function, so it would serve stale
code after a rate law is edited. Ours is a folder named for a hash of every source that is compiled.
It lies in the user's cache, so a read-only install works, and a lock lets one process compile while
the others wait.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from filelock import FileLock
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable
from platformdirs import user_cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing here allocates, so reference counting is off; it would cost more than the event itself.
# "nsz" lets sums with the constant zeros of unused features fold away, and changes no result.
OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"nsz"}}


def inline(function: Function) -> Function:
    """Let compiled code call a plain Python function, at no cost for the call."""
    register_jitable(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)
    return function


def rarely(function: Function) -> Function:
    """The same for a function that is off the hot path, and so is better left out of line."""
    register_jitable(no_cpython_wrapper=True, **OPTIONS)(function)
    return function


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask the processor to start loading an element. It changes no result."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, numba.intp)
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        element = builder.bitcast(builder.gep(data, [offset]), byte)
        builder.call(hint, [element, word(0), word(3), word(1)])  # to read, to keep, as data

    return numba.void(array, index), generate


@intrinsic  # type: ignore[untyped-decorator]
def times(_: Any, values: Any, factors: Any) -> Any:
    """A tuple of floats times an array, term by term. A loop would keep the tuple in memory."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(factors)(context, builder, arguments[1]).data
        products = [
            builder.fmul(value, builder.load(cgutils.gep_inbounds(builder, data, place)))
            for place, value in enumerate(cgutils.unpack_tuple(builder, arguments[0]))
        ]
        return context.make_tuple(builder, values, products)

    return values(values, factors), generate


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept, or None if that cannot be written."""
    here = Path(__file__).parent
    laws = [
        here.parent / name for name in ("laws.py", "colony_laws.py", "dispersal.py", "features.py")
    ]
    shared = [here.parent / name for name in ("environment.py", "routes.py", "simulation.py")]
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for source in (*laws, *shared, *sorted(here.glob("*.py"))):
        digest.update(source.read_bytes())
    folder = Path(os.environ.get("REFUGIA_CACHE") or user_cache_dir("refugia"))
    folder /= digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class _Announcement(event.Listener):  # type: ignore[misc]
    """Tells the user why the first run is slow."""

    made = False

    def on_start(self, _: Any) -> None:
        if not _Announcement.made:
            _Announcement.made = True
            kept = "This is done once." if cache_folder() else "Set REFUGIA_CACHE to keep it."
            print(f"Compiling the engine, which takes some seconds. {kept}", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


class Kernel:
    """A function that Python calls, compiled or read from the cache at its first call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Callable[..., Any] | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self.compiled is None:
            self.compiled = self._compile(tuple(numba.typeof(a) for a in arguments))
        # Calling the machine code directly skips a slow check of every array's type, so each
        # call must pass the same types as the first. `world.py` sees to that.
        return self.compiled(*arguments)

    def _compile(self, signature: tuple[Any, ...]) -> Callable[..., Any]:
        self.dispatcher = dispatcher = numba.njit(self.function, nogil=True, **OPTIONS)
        lock: AbstractContextManager[Any] = nullcontext()
        if folder := cache_folder():
            lock = FileLock(folder / "lock")
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                dispatcher.enable_caching()
            finally:
                numba.config.CACHE_DIR = usual
        with lock, event.install_listener("numba:compile", _Announcement()):
            return dispatcher.compile(signature)  # type: ignore[no-any-return]
