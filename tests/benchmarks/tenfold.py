"""`make bench BENCH=tenfold`: the second day of the large firm, and of one ten times its size."""

import tempfile
from pathlib import Path

from tests import postgres
from tests.benchmarks.firm import LARGE, TENFOLD
from tests.benchmarks.run import measure

if __name__ == "__main__":
    days = []
    for size in (LARGE, TENFOLD):
        with postgres.server(durable=True) as database, tempfile.TemporaryDirectory() as folder:
            figures = measure(size, Path(folder), database)
        steps = {step: figures[step] for step in ("import", "close")}
        taken = (f"{step} {seconds:.1f} s and {peak:.1f} GB" for step, (seconds, peak) in steps.items())
        print(f"{size.accounts:,} accounts:", ", ".join(taken), flush=True)
        times, peaks = zip(*steps.values(), strict=True)
        days.append((sum(times), max(peaks)))
    for what, large, tenfold in zip(("time", "memory"), *days, strict=True):
        print(f"The day's {what} grows {tenfold / large:.1f} times" + ", missed" * (tenfold > 10 * large))
