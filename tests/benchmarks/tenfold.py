"""`make bench BENCH=tenfold`: the second day of the large firm, and of one ten times its size."""

import tempfile
from pathlib import Path

from tests import postgres
from tests.benchmarks.firm import LARGE, TENFOLD
from tests.benchmarks.run import measure

if __name__ == "__main__":
    for size in (LARGE, TENFOLD):
        with postgres.server(durable=True) as database, tempfile.TemporaryDirectory() as folder:
            figures = measure(size, Path(folder), database)
        taken = (f"{step} {figures[step][0]:.0f} s and {figures[step][1]:.1f} GB" for step in ("import", "close"))
        print(f"{size.accounts:,} accounts:", ", ".join(taken), flush=True)
