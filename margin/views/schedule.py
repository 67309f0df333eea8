"""The schedule, the inbox and each day's feed; and the banner when any of them is in trouble."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse
from django.utils import timezone

from accounts import books
from accounts.actors import Permission
from accounts.errors import Refused
from accounts.feeds.schema import DAILY
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin.models.jobs import SchedulerPulse
from margin.models.schedule import FeedDay
from margin.rules.schedule import feed_due, first_expected
from margin.services.inbox_folder import entries, inbox_folder
from margin.services.schedule import FIELDS, LATEST_DUE, LONGEST_INTERVAL, change_schedule, current_schedule
from margin.services.schedule_alerts import SILENT, check_scheduler, scheduler_alive


class ScheduleForm(forms.Form):
    enabled = forms.BooleanField(label="Run the schedule", required=False)
    intraday_minutes = forms.IntegerField(
        label="Minutes between intraday revaluations", min_value=0, max_value=LONGEST_INTERVAL, help_text="0 for none."
    )
    required = forms.MultipleChoiceField(
        label="A complete feed has",
        choices=[(kind, kind.capitalize()) for kind in DAILY],
        widget=forms.CheckboxSelectMultiple,
        help_text="Each must arrive, with at least one row, after the session ends. Positions and prices are a must.",
    )
    due_minutes = forms.IntegerField(
        label="Feed due, in minutes after the session ends",
        min_value=1,
        max_value=LATEST_DUE,
        help_text="240 is 20:00 ET, or 17:00 after an early close. 900 is 07:00 the next morning.",
    )


class FeedDayTable(Table):
    date = columns.Day("Business day")
    state = columns.Badge(tones={"on_time": "success", "late": "warning", "overdue": "danger", "awaited": "info"})
    due = columns.Moment()
    completed = columns.Moment("Complete")
    minutes_late = columns.Number()
    missing = columns.Text("Still missing")

    class Meta:
        order_by = "-date"


def _row(feed: FeedDay) -> dict[str, Any]:
    if feed.completed is None:
        state = "overdue" if timezone.now() > feed.due else "awaited"
    else:
        state = "not_measured" if not feed.measured else "late" if feed.minutes_late else "on_time"
    row = {name: getattr(feed, name) for name in ("date", "due", "completed", "missing")}
    return row | {"state": state, "minutes_late": feed.minutes_late if state == "late" else None}


@requires(Permission.VIEW)
def schedule(request: HttpRequest) -> HttpResponse:
    current, calendar = current_schedule(), books.firm_settings().calendar
    try:
        files, problem = entries(), ""
    except Refused as refusal:
        files, problem = [], str(refusal) if current.enabled else ""
    rows = [_row(feed) for feed in FeedDay.objects.all()]
    empty = "While the schedule is on, each business day appears here as its feed falls due."
    coming = first_expected(calendar, timezone.now(), current.due_minutes)
    context = {
        "schedule": current,
        "next_due": feed_due(calendar, coming, current.due_minutes),
        "pulse": SchedulerPulse.objects.first(),
        "alive": scheduler_alive(),
        "folder": inbox_folder(),
        "files": files,
        "problem": problem,
        "days": table(request, FeedDayTable, rows, "feeds", title="Daily feeds", empty=empty, search=(), per_page=20),
    }
    return render(request, "margin/schedule.html", context)


@requires(Permission.ADMINISTER)
def schedule_edit(request: HttpRequest) -> HttpResponse:
    current = current_schedule()
    return form_page(
        request,
        ScheduleForm,
        lambda actor, data: change_schedule(actor, **data),
        title="Edit the schedule",
        intro="Times follow the exchange's calendar in New York, early closes included.",
        facts=[("Inbox", str(inbox_folder()))],
        initial={name: getattr(current, name) for name in FIELDS},
        done="The schedule is saved.",
        to="schedule",
        crumbs=[("Schedule", reverse("schedule"))],
    )


def _banner(request: HttpRequest, **_: Any) -> dict[str, Any] | None:
    problems = [alert for alert in check_scheduler() if alert.is_open or alert.key == SILENT]
    return {"problems": problems} if problems else None


urlpatterns = [
    path("schedule/", schedule, name="schedule"),
    path("schedule/edit/", schedule_edit, name="schedule_edit"),
]
MENU = [MenuItem(Section.DATA, "Schedule", "schedule", 24, tab="Closes")]
PANELS = [Panel("banner", "margin/schedule_banner.html", _banner, 10)]
