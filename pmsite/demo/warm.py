"""On a fresh install, compiles what the demo will need, on another core, while the database is set up."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def warming_up() -> Iterator[None]:
    """It only fills caches, so its failure is none: the build then compiles for itself, and says what is wrong."""
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], **silent) as process:  # type: ignore[call-overload]
        try:
            yield
        except BaseException:
            process.kill()
            raise


if __name__ == "__main__":
    from margin.engine.pricing.values import load_solver

    load_solver()
