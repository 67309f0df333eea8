"""Shares array work among the cores. NumPy, SciPy, Polars and the kernel all let go of the interpreter's lock."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # each holds its own working arrays
_own = threading.local()


def in_threads(work: Callable[[T], R], items: Sequence[T], threads: int | None = None) -> Iterator[R]:
    """As `map`, in order. Work that is already in one of these threads starts no more."""
    count = min(threads or _cores(), len(items))
    if count < 2 or hasattr(_own, "inside"):
        yield from map(work, items)
        return
    with ThreadPoolExecutor(count, initializer=setattr, initargs=(_own, "inside", True)) as pool:
        waiting: deque[Future[R]] = deque()
        for item in items:
            waiting.append(pool.submit(work, item))
            if len(waiting) > 4 * count:  # results must not pile up in memory
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def alongside(work: Callable[[], R], other: Callable[[], T]) -> tuple[R, T]:
    """Does `work` here while another thread does `other`, and gives both results."""
    with begun(other) as result:
        return work(), result()


@contextmanager
def begun(work: Callable[[], T], worth_a_thread: bool = True) -> Iterator[Callable[[], T]]:
    """Gives a function for the result. With one core, or no thread, the work waits for that function's first call."""
    if _cores() < 2 or not worth_a_thread:
        yield cache(work)
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(work).result


def _cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _MOST_THREADS)
