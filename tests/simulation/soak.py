"""`make soak`: one seeded firm after another, with faults at random, until SOAK_DAYS days have closed.

Each seed is a test of its own, so they run side by side, and SOAK_SEED takes up a run where it stopped.
"""

import os

import pytest

from tests.simulation import firm
from tests.simulation.faults import FAULTS
from tests.simulation.faults import trial as trial

FIRST = int(os.environ.get("SOAK_SEED", 1))
FIRMS = -(-int(os.environ.get("SOAK_DAYS", 1000)) // len(firm.DAYS))


@pytest.mark.parametrize("seed", range(FIRST, FIRST + FIRMS))
def test_every_close_matches_the_model(trial, seed):
    run = trial(seed)
    for number, (label, delivery) in enumerate(firm.deliveries(seed)):
        run.deliver(number, label, delivery, run.rng.choice([*FAULTS, *[None] * len(FAULTS)]))
    run.finish()
    assert run.days == firm.DAYS
