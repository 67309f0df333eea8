from datetime import date, timedelta

import pytest

from accounts.actors import COMMAND_LINE
from accounts.models.audit import AuditEntry
from accounts.models.books import FeedImport
from margin.models.alerts import Alert
from margin.models.jobs import Job, SchedulerPulse
from margin.models.runs import Run
from margin.services import inbox_folder, jobs, schedule
from margin.services.feed_days import feed_timeliness
from tests.desk import Desk, alerts
from tests.support import load, load_and_close

DAY = date(2026, 3, 6)
POSITIONS, PRICES = "account,symbol,quantity\nA,IBM,100\n", "symbol,price\nIBM,200\n"


@pytest.fixture
def desk(db, home, monkeypatch):
    return Desk(home, monkeypatch)


def test_a_day_waits_for_its_closing_files_and_closes_again_when_corrected(desk):
    desk.drop("positions_20260306.csv", POSITIONS)
    desk.drop("prices_20260306.csv", PRICES)
    desk.at("20:00")  # the morning's files are only now picked up
    desk.ticks()
    assert (FeedImport.objects.count(), Run.objects.count()) == (1, 0)
    assert alerts() == ["The feed for Mar 6, 2026 is late"]

    desk.drop("positions_20260306.csv", POSITIONS)  # as in the morning, but now final
    desk.drop("prices_20260306.csv", PRICES.replace("200", "210"))
    desk.ticks(5)
    assert (Run.objects.get().equity, alerts()) == (21_000, [])
    assert [feed.minutes_late for feed in feed_timeliness(DAY, DAY)] == [5]

    desk.drop("prices_20260306.csv", PRICES.replace("200", "220"))
    desk.ticks()
    desk.drop("prices_20260309.csv", PRICES)
    desk.ticks()
    assert Run.objects.get(current=True).equity == 22_000
    assert Job.objects.filter(kind="close").count() == 2
    assert len(list((desk.inbox / "done/2026-03-06").iterdir())) == 6


def test_bad_files_are_set_aside_and_the_rest_go_in(desk, home):
    (home / "outside.csv").write_text(PRICES)
    (desk.inbox / "prices_20260305.csv").symlink_to(home / "outside.csv")
    desk.drop("positions_20260306.csv", POSITIONS)
    desk.drop("prices.csv", PRICES)
    desk.drop("capital.csv", "net_capital\n1000\n")
    desk.drop("capital_20260306.csv", "net_capital\n1000\n")
    desk.drop("balances_20260306.csv", "account,cash\nA,1O0\n")
    desk.drop("trades_20260306.csv.part", "id")
    desk.ticks(4)
    assert not FeedImport.objects.exists()  # they wait a while for the partial one
    desk.ticks()
    stored = FeedImport.objects.get().files.values_list("name", flat=True)
    assert sorted(stored) == ["capital_20260306.csv", "positions_20260306.csv"]
    assert len(alerts("inbox")) == 4
    assert "row 2" in (desk.inbox / "rejected/2026-03-06/balances_20260306.csv.problems.txt").read_text()
    assert [entry.name for entry in inbox_folder.entries()] == ["trades_20260306.csv.part"]


def test_a_day_does_not_close_on_half_of_its_positions(desk):
    desk.at("17:00")
    desk.drop("positions_a_20260306.csv", POSITIONS)
    desk.drop("positions_b_20260306.csv", POSITIONS.replace("A,IBM,100", "B,IBM,1O0"))
    desk.drop("prices_20260306.csv", PRICES)
    desk.ticks()
    assert (feed_timeliness(DAY, DAY)[0].missing, Run.objects.count()) == (["positions"], 0)


def test_a_crash_before_the_move_is_a_banner_and_undoes_no_correction(desk, monkeypatch, analyst, auditor, client_for):
    desk.drop("prices_20260306.csv", PRICES)
    with monkeypatch.context() as patch:
        patch.setattr(inbox_folder, "move", lambda *_: 1 / 0)
        desk.ticks()
    job, client = Job.objects.get(kind="inbox"), client_for(analyst)
    assert "A job failed: Import from the inbox" in client.get("/jobs/").text
    assert "Retry" in client.get(f"/jobs/{job.pk}/").text
    load(DAY, prices="symbol,price; IBM,201")
    assert client_for(auditor).post(f"/api/v1/jobs/{job.pk}/retry/").status_code == 403
    client.post(f"/jobs/{job.pk}/retry/")
    desk.ticks(1)
    assert (FeedImport.objects.count(), inbox_folder.entries(), alerts()) == (2, [], [])
    assert "Retried by" in client.get(f"/api/v1/jobs/{job.pk}/log/").json()["log"]


def test_intraday_jobs_do_not_pile_up_and_old_ones_go(desk, monkeypatch):
    load_and_close("2026-03-05", positions=POSITIONS, prices=PRICES)
    schedule.change_schedule(COMMAND_LINE, intraday_minutes=5)
    monkeypatch.setattr(jobs, "run_job", lambda job_id: None)
    intraday = Job.objects.filter(kind="intraday")
    desk.at("09:28")
    desk.ticks(8)
    assert intraday.get().arguments == {"at": "2026-03-06T09:30:00-05:00"}
    intraday.update(state="done", finished=desk.now - timedelta(days=8))
    desk.ticks(1)
    assert intraday.get().arguments == {"at": "2026-03-06T09:37:00-05:00"}


def test_a_page_reports_a_silent_scheduler_and_a_tick_mails_and_escalates(desk, analyst, client_for, mailoutbox):
    client = client_for(analyst)
    assert "has been silent" not in client.get("/schedule/").text
    desk.at("08:06")
    assert "has been silent" in client.get("/schedule/").text
    assert len(alerts()) == 1
    SchedulerPulse.objects.create(pk=1, at=desk.now, trouble="The queue cannot be reached.")
    desk.ticks(1)
    assert alerts() == ["The scheduler is in trouble"]
    assert "in trouble" in mailoutbox[0].subject
    desk.drop("prices.csv", PRICES)
    desk.ticks()
    assert alerts() == []
    desk.at("08:00", date(2026, 3, 20))
    desk.ticks(1)
    assert Alert.objects.get(kind="inbox").escalation


def test_only_an_administrator_changes_the_schedule(administrator, analyst, client_for):
    def patch(user, **values):
        return client_for(user).patch("/api/v1/schedule/", values, "application/json").status_code

    assert patch(analyst, enabled=True) == 403
    for bad in ({"required": ["prices"]}, {"due_minutes": 0}, {"intraday_minutes": -1}, {"inbox": "elsewhere"}):
        assert patch(administrator, **bad) == 400
    form = {"enabled": "on", "intraday_minutes": 10, "required": ["positions", "prices"], "due_minutes": 900}
    client_for(administrator).post("/schedule/edit/", form)
    assert client_for(analyst).get("/api/v1/schedule/").json()["due_minutes"] == 900
    assert AuditEntry.objects.get(action="schedule.changed").summary == "Turned the schedule on"
