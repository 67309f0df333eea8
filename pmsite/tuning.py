"""Sets up the interpreter and its allocators for large tables. None of it changes a figure."""

import atexit
import gc
import os
import sys

# Fresh pages from the system cost more than the arithmetic done in them, so both allocators reuse what they have.
_POLARS_ALLOCATOR = "narenas:1,oversize_threshold:0"
_GLIBC_ALLOCATOR = {-1: 2**28, -3: 2**24, -8: 1}  # M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX


def tune(brief: bool = False) -> None:
    """Call it before NumPy and Polars are imported. A `brief` process soon ends, so it need give little back."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no dense matrix here is large, and idle threads spin
    if sys.platform == "linux":
        os.environ.setdefault("_RJEM_MALLOC_CONF", _POLARS_ALLOCATOR + ",thp:always" * brief)
        if brief:
            _keep_freed_memory()
    gc.set_threshold(2_000_000 if brief else 50_000)  # start-up and a close make many objects and few cycles
    atexit.register(gc.freeze)  # the system takes the memory back faster than a last collection would
    sys.setswitchinterval(0.001)  # a thread back from array work must not wait long behind one that runs Python


def _keep_freed_memory() -> None:
    import ctypes

    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):  # musl has none
        for option, value in _GLIBC_ALLOCATOR.items():
            mallopt(option, value)
