import pytest

from tests.simulation import firm
from tests.simulation.faults import trial as trial

SEED = 1
PLAN = ("silent mail", "short pause", "long pause", None, "lost file")


@pytest.mark.slow
def test_stalled_files_a_lost_file_and_silent_mail_leave_the_models_figures(trial):
    run = trial(SEED)
    for number, ((label, delivery), fault) in enumerate(zip(firm.deliveries(SEED), PLAN, strict=False)):
        run.deliver(number, label, delivery, fault)
    run.finish()
    assert set(+run.seen) == {"mail held", "waited for", "imported again", "file lost"}
