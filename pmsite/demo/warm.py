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


def _price_one_option() -> None:
    import numpy as np

    from margin.engine.pricing import CashDividends, Options, option_values

    one, yes = np.ones(1), np.ones(1, dtype=bool)
    option_values(Options(one, one, one, one / 20, one * 0, ~yes, yes, CashDividends.none(1)), one / 5, one[:, None])


if __name__ == "__main__":
    _price_one_option()
