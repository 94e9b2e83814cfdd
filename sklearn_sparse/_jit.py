"""The one way that kernels are compiled."""

import zlib
from collections.abc import Callable
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and without the GIL, because Numba's own threads do not survive both fork and joblib's
# threads. Sums may be reordered, so that they vectorise, but inf and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def _shared_source_digest() -> int:
    """Checksum of the files whose contents end up inside kernels of other files."""
    try:
        package = files(__package__)
        return zlib.crc32((package / "_prox.py").read_bytes() + (package / "_jit.py").read_bytes())
    except OSError:  # A frozen application has no sources, and so no edits.
        return 0


_DIGEST = _shared_source_digest()


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the result on disk where that is possible."""
    # Numba watches only a kernel's own file. The cache entry is named after the function, so
    # with the digest in that name a change to `_prox` also retires its callers' entries.
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No writable cache folder.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It needs no Python wrapper, which saves time."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))
