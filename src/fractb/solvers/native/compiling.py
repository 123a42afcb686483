"""Compile functions to C entry points, and keep their machine code between runs.

Numba's own cache writes beside the source, misses edits to callees and trusts what it reads. Here a file
is named by all that its code depends on, replaced atomically, and checked against a digest before use.
"""

import hashlib
import pickle
import sys
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import llvmlite
import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from fractb.errors import FractbError, FractbWarning
from fractb.files import cache_folder, write_atomically
from fractb.solvers.native.memory import numba_type

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_DIGEST_BYTES = hashlib.sha256().digest_size
_loaded: dict[str, tuple[int, Any]] = {}  # the address, and the library that keeps it valid
compiled_here: list[str] = []  # what this process could not find in the cache


def kernel(function: Function) -> Function:
    """Mark a function that only compiled code calls."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher: Any = numba.njit(**options)(function)
    template = dispatcher.get_call_template
    # Numba would otherwise compile it again for each constant argument.
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def source_digest(package: str) -> str:
    """A digest of the source files of a package beside this one, or of this one."""
    files = sorted((Path(__file__).parent.parent / package).glob("*.py"))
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


def entry_point(name: str, version: str, define: Callable[[], Callable[..., None]]) -> int:
    """The address of the annotated function that `define` returns. It is called only on a cache miss.

    `version` must change whenever the function or one of its callees outside this package does.
    """
    with global_compiler_lock:
        context = cpu_target.target_context
        tools = sys.version_info[:2], numba.__version__, llvmlite.__version__, context.codegen().magic_tuple()
        file_name = f"{name}-{digest(version, source_digest('native'), tools)}.bin"
        if file_name not in _loaded:
            _loaded[file_name] = _load(file_name, context) or _compile(file_name, define())
        return _loaded[file_name][0]


def _load(file_name: str, context: Any) -> tuple[int, Any] | None:
    try:
        content = (cache_folder("compiled") / file_name).read_bytes()
    except OSError:
        return None
    if content[:_DIGEST_BYTES] != _seal(file_name, content[_DIGEST_BYTES:]):
        return None
    symbol, state = pickle.loads(content[_DIGEST_BYTES:])
    rtsys.initialize(context)  # the C wrapper's error path links against Numba's runtime
    library = context.codegen().unserialize_library(state)
    return library.get_pointer_to_function(symbol), library


def c_function(function: Callable[..., None]) -> Any:
    """Compile an annotated function, without the cache."""
    hints = get_type_hints(function, include_extras=True)
    signature = numba.types.void(*(numba_type(hint) for name, hint in hints.items() if name != "return"))
    return numba.cfunc(signature, **_OPTIONS)(function)


def _compile(file_name: str, function: Callable[..., None]) -> tuple[int, Any]:
    compiled = c_function(function)
    compiled_here.append(file_name)
    payload = pickle.dumps((compiled.native_name, compiled._library.serialize_using_object_code()))
    keep(file_name, _seal(file_name, payload) + payload)
    return compiled.address, compiled


def _seal(file_name: str, payload: bytes) -> bytes:
    return hashlib.sha256(file_name.encode() + payload).digest()
