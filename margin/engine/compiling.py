"""Compiling with numba. Its cache can only save time: whatever is wrong with it, the function is compiled again."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)

# Numba notices a change only to the function's own file.
_LANES_STAMP = hashlib.sha256((Path(__file__).parent / "pricing" / "lanes.py").read_bytes()).digest()


class _CheckedFile(IndexDataCacheFile):
    """Damaged machine code can load without complaint, then crash or give wrong values."""

    def save(self, key: Any, data: Any) -> None:
        packed = self._dump(data)
        super().save(key, (hashlib.sha256(packed).digest(), packed))

    def load(self, key: Any) -> Any:
        if (found := super().load(key)) is None:
            return None
        digest, packed = found
        if hashlib.sha256(packed).digest() != digest:
            raise ValueError("it does not match its checksum")
        return pickle.loads(packed)


class _ForgivingCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _LANES_STAMP
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first loads all that compiling needs, which takes half a second. Running needs only this."""
        rtsys.initialize(target_context)
        try:
            return self._load_overload(sig, target_context)
        except Exception as error:  # unpickling damaged bytes can raise anything
            log.warning("The compile cache in %s is damaged (%s), so it is compiled again.", self.cache_path, error)
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            log.warning(
                "The compile cache in %s cannot be written (%s), so each start compiles.", self.cache_path, error
            )


def cached(compiled: Any) -> Any:
    """In place of numba's `cache=True`."""
    with suppress(RuntimeError):  # no folder for the cache is writable
        compiled._cache = _ForgivingCache(compiled.py_func)
    return compiled


# Python never calls a helper, and leaving out the wrappers for that shortens the compile.
helper = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]


def entry_point(function: Callable[..., None]) -> Callable[..., None]:
    """Cached, and run without the interpreter's lock."""
    return cached(njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function))  # type: ignore[call-overload]
