"""Compile functions to C entry points, and keep their machine code between runs.

Numba's own cache writes beside the source, misses edits to callees, trusts what it reads and needs Numba to
read it. Here a file is plain object code, named by all that it depends on, replaced atomically, and checked
against a digest before use.
"""

import ctypes
import hashlib
import inspect
import threading
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from fractb.errors import FractbError, FractbWarning
from fractb.files import cache_folder, write_atomically
from fractb.solvers.native import machine

Function = TypeVar("Function", bound=Callable[..., Any])

_DIGEST_BYTES = hashlib.sha256().digest_size
_lock = threading.RLock()
_loaded: dict[str, tuple[int, Any]] = {}  # the address, and what keeps it valid
awaited: dict[
    str, Callable[[], bool]
] = {}  # by file: waits a moment, and says if its compiler is still at work
compiled_here: list[str] = []  # what this process could not find in the cache


def kernel(function: Function) -> Function:
    """Mark an annotated function that only compiled code calls."""
    function.__dict__["is_kernel"] = True
    return function


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def source_digest(package: str) -> str:
    """A digest of the source files of a package beside this one, or of this one."""
    files = sorted((Path(__file__).parent.parent / package).rglob("*.py"))
    return digest(*(file.read_bytes() for file in files))


def keep(name: str, content: str | bytes) -> Path:
    """Write a file to the cache. A failure costs only time, so it is a warning."""
    path = cache_folder("compiled") / name
    try:
        write_atomically(path, content)
    except FractbError:
        warnings.warn(
            f"Compiled code could not be saved in {path.parent}, so the next run compiles it again. "
            "Free some space or set FRACTB_CACHE to another folder.",
            FractbWarning,
            stacklevel=1,
        )
    return path


@cache
def compiled(function: Callable[..., None]) -> Callable[..., None]:
    """A kernel's entry point, which takes the addresses of its structs and releases the GIL."""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * function.__code__.co_argcount)(address_of(function))


@cache
def address_of(function: Callable[..., None]) -> int:
    """The same, for compiled code to call."""
    return entry_point(_name(function), _version(function), lambda: _through_numba(function))


def kernel_file(function: Callable[..., None]) -> Path:
    """Where the cache keeps a kernel's code."""
    return cache_folder("compiled") / _file_name(_name(function), _version(function))


def _version(function: Callable[..., None]) -> str:
    """A kernel calls only those of its own file and of the solvers."""
    return digest(source_digest("kernels"), Path(inspect.getfile(function)).read_bytes())


def _name(function: Callable[..., None]) -> str:
    return f"{function.__module__.rpartition('.')[2]}_{function.__name__}"


def _file_name(name: str, version: str) -> str:
    return f"{name}-{digest(version, source_digest('native'), machine.processor())}.bin"


def entry_point(name: str, version: str, build: Callable[[], Any]) -> int:
    """The address of a function. `build` is called only on a cache miss.

    It returns an LLVM module, or else a function already compiled, which cannot be kept. `version` must
    change whenever the function or one of its callees outside this package does.
    """
    with _lock:
        file_name = _file_name(name, version)
        if file_name not in _loaded:
            while file_name in awaited and not (cache_folder("compiled") / file_name).exists():
                if not awaited[file_name]():
                    break
            _loaded[file_name] = _load(file_name) or _compile(file_name, build())
        return _loaded[file_name][0]


def _through_numba(function: Callable[..., None]) -> Any:
    """Numba's code for the function as a module that stands alone or, if it does not, as Numba loaded it."""
    from fractb.solvers.native.extension import c_function, standing_alone

    built = c_function(function)
    return standing_alone(built) or built


def _load(file_name: str) -> tuple[int, Any] | None:
    try:
        content = (cache_folder("compiled") / file_name).read_bytes()
    except OSError:
        return None
    seal, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return machine.load(code) if seal == _seal(file_name, code) else None


def _compile(file_name: str, built: Any) -> tuple[int, Any]:
    compiled_here.append(file_name)
    if hasattr(built, "address"):
        return built.address, built
    code = machine.object_code(built)
    keep(file_name, _seal(file_name, code) + code)
    return machine.load(code)


def _seal(file_name: str, payload: bytes) -> bytes:
    return hashlib.sha256(file_name.encode() + payload).digest()
