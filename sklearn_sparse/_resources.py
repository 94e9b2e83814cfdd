"""Guards for memory and for BLAS threads."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def memory_limit() -> float:
    """Bytes of memory of the machine or its container; infinite where the system does not say."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def require_memory(n_floats: float, what: str, advice: str) -> None:
    """Raise `MemoryError` now, rather than have the system kill the process later."""
    if 8 * n_floats > memory_limit():
        raise MemoryError(
            f"{what} would take {8 * n_floats / 1e9:,.1f} GB, but this machine has "
            f"{memory_limit() / 1e9:,.1f} GB. {advice}"
        )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    """BLAS limits are global, so the first thread in sets them and the last one out lifts them."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.Lock()
        self.holders = 0
        self.before: list[tuple[Any, int]] = []


_LIMIT = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIMIT.reset)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS on the calling thread.

    NumPy and SciPy each bring a pool whose idle threads spin. Small products that alternate
    between the two run several times slower with those pools than without.
    """
    with _LIMIT.lock:
        if _LIMIT.holders == 0:
            pools = [(pool, pool.num_threads) for pool in _blas().lib_controllers]
            _LIMIT.before = [(pool, count) for pool, count in pools if count != 1]
            for pool, _ in _LIMIT.before:
                pool.set_num_threads(1)
        _LIMIT.holders += 1
    try:
        yield
    finally:
        with _LIMIT.lock:
            _LIMIT.holders -= 1
            if _LIMIT.holders == 0:
                for pool, count in _LIMIT.before:
                    pool.set_num_threads(count)
