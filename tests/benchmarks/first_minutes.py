"""`make bench BENCH=first_minutes`: what a newcomer waits for, in fresh copies of this commit and of the release."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RELEASE = "ca92801"
ROOT = Path(__file__).parents[2]
TARGETS = {
    "`tenpoint --help`": 1 / 4,
    "`tenpoint demo --no-serve`": 0.4,
    "`make demo` in a fresh copy": 1 / 3,
    "`make test`, processor time": 1 / 2,
}
_INHERITED = ("TENPOINT_", "DATABASE_URL", "REDIS_URL", "DJANGO_", "MAKE", "MFLAGS", "VIRTUAL_ENV", "PYTHON")


def _environment():
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_INHERITED)}
    return kept | {"UV_NO_CACHE": "1", "PIP_NO_CACHE_DIR": "1", "PYTHONUNBUFFERED": "1"}


def _timed(folder, *words):
    """Wall and processor seconds, and whether it succeeded."""
    began = time.perf_counter()
    process = subprocess.Popen(words, cwd=folder, env=_environment(), stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    said = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        print(f"{' '.join(words)} failed, but its time is kept:", said[-600:].decode(errors="replace"), file=sys.stderr)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, not status


def _until_served(folder):
    began, words = time.perf_counter(), ["make", "demo", "PORT=0"]
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(words, cwd=folder, env=_environment(), start_new_session=True, **output) as process:
        served = any("firm is at http" in line for line in process.stdout)
        seconds = time.perf_counter() - began
        if served:
            os.killpg(process.pid, signal.SIGTERM)
        process.communicate()
    return seconds, served


def measure(commit):
    """For each of `TARGETS`, the seconds and whether the command succeeded. None if the clone lacks the commit."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        return None
    print(f"Installing, showing and testing {commit}", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
        fresh = _until_served(folder)
        helped = min(_timed(folder, ".venv/bin/tenpoint", "--help") for _ in range(3))
        built = _timed(folder, ".venv/bin/tenpoint", "demo", "--no-serve")
        _timed(folder, "make", ".venv/.installed-dev")
        tested = _timed(folder, "make", "test")
    return dict(zip(TARGETS, [helped[::2], built[::2], fresh, tested[1:]], strict=True))


def report(now, released):
    def measured(work):
        if not (now and released):
            return f"Not measured: it needs a clone with commit {RELEASE}"
        (ours, passed), (theirs, passed_then) = now[work], released[work]
        figures = f"{ours / theirs:.0%} ({ours:.3g} s against {theirs:.3g} s)"
        remarks = {
            ", missed": ours > TARGETS[work] * theirs,
            ", failed": not passed,
            ", release failed": not passed_then,
        }
        return figures + "".join(remark for remark, holds in remarks.items() if holds)

    return [(work, f"{share:.0%} of the release's", measured(work)) for work, share in TARGETS.items()]


def rows():
    released = measure(RELEASE)
    return report(released and measure("HEAD"), released)


if __name__ == "__main__":
    for row in rows():
        print(f"| {' | '.join(row)} |")
