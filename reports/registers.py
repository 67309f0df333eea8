"""Each register: its rows for a period, and the table that shows them on a page and in a workbook."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import Min, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.http import HttpRequest

from accounts import books
from accounts.models.audit import AuditEntry
from accounts.views.audit import EntryFilter, EntryTable
from accounts.web import columns, formats
from accounts.web.tables import Listing, Table, table
from margin.call_register import all_calls
from margin.models.alerts import SEVERITIES, Alert, AlertEvent
from margin.models.calls import CallLine
from margin.models.limits import BreachResponse, CreditLimit, LimitBreach, Measure
from margin.models.runs import Run
from margin.services.limit_breaches import all_breaches
from margin.web.alerts import AlertTable
from margin.web.call_tables import REGISTER_COLUMNS, CallFilter, call_table
from margin.web.limits import BreachTable, LimitTable
from reports.models.notices import UNSENT, Notice


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    run: Run | None  # the close at which calls are read
    trail_through: date | None = None  # a later day, to which the audit trail runs on


def calls(period: Period) -> QuerySet[CallLine]:
    if period.run is None:
        return CallLine.objects.none()
    return (
        all_calls(period.run, house=True)
        .filter(Q(ended=None) | Q(ended__gte=period.first))
        .order_by("opened", "account__number", "kind")
    )


def limits(period: Period) -> QuerySet[CreditLimit]:
    begun, lasting = Q(effective=None) | Q(effective__lte=period.last), Q(expires=None) | Q(expires__gte=period.first)
    decided = Q(decided_at__date__range=(period.first, period.last))
    return CreditLimit.objects.filter(decided | Q(state=CreditLimit.State.APPROVED) & begun & lasting)


def breaches(period: Period) -> QuerySet[LimitBreach]:
    lasting = Q(last_day__gte=period.first) | Q(state=LimitBreach.State.OPEN)
    return all_breaches().filter(lasting, first_day__lte=period.last)


def responses(period: Period) -> QuerySet[BreachResponse]:
    return BreachResponse.objects.filter(breach__in=breaches(period).values("pk")).select_related("breach")


def notices(period: Period) -> list[dict[str, Any]]:
    """A row for each copy."""
    firm, found = books.firm_settings(), Notice.objects.filter(began__lte=period.last, through__gte=period.first)
    return [
        {"notice": notice.pk, "recipient": copy.label, "address": copy.address, "state": notice.state}
        | {
            name: getattr(notice, name)
            for name in ("about", "began", "through", "drafted_at", "approved_at", "correction")
        }
        | {name: getattr(notice.finding.standing, name) for name in ("gross_requirement", "net_capital", "deduction")}
        | {name: getattr(copy.sent, name, None) for name in ("sent_at", "reference", "who")}
        | {"method": copy.sent and copy.sent.get_method_display(), "caveats": " ".join(notice.finding.caveats)}
        | {"approved_by": notice.approved_by and str(notice.approved_by)}
        for notice in found.select_related("approved_by").prefetch_related("transmissions").order_by("began", "pk")
        for copy in notice.copies(firm)
    ]


def alerts(period: Period) -> QuerySet[Alert]:
    # `raised_on` moves when an alert reopens, which would drop it from the period in which it first arose.
    earliest = AlertEvent.objects.filter(alert=OuterRef("pk")).order_by().values("alert").annotate(it=Min("day"))
    rows = Alert.objects.annotate(first_raised=Coalesce(Subquery(earliest.values("it")), "raised_on"))
    lasting = Q(closed_at=None) | Q(closed_at__date__gte=period.first)
    return rows.filter(lasting, first_raised__lte=period.last).select_related("owner", "account", "customer")


def entries(period: Period) -> QuerySet[AuditEntry]:
    """A period's closes and corrections are entered after it ends, so those that name its days belong to it too."""
    last = period.trail_through or period.last
    named = Q(subject__range=(f"close {period.first}", f"close {period.last}"))
    return AuditEntry.objects.filter(Q(at__date__range=(period.first, last)) | named)


class CallsInPeriod(CallFilter):
    since = until = None  # the page's period stands in for these


class EntriesInPeriod(EntryFilter):
    first = last = None


class Decisions(LimitTable):
    decision_note = columns.Text(visible=False)
    proposed_at = columns.Moment(visible=False)


class Breaches(BreachTable):
    id = columns.Number("Breach", visible=False)


class Responses(Table):
    breach = columns.Link("limit_breach", "breach_id", accessor="breach_id", verbose_name="Breach")
    holder = columns.Text(accessor="breach__holder_name", order_by="breach__holder", verbose_name="Holder")
    measure = columns.Badge("Measure", accessor="breach__measure", labels=dict(Measure.choices))
    decision = columns.Badge(labels=dict(BreachResponse.Decision.choices))
    reason = columns.Text(wrap=True)
    due = columns.Day("By when")
    who = columns.Text("Decided by", wrap=True)
    when = columns.Moment("Recorded", visible=False)


class Copies(Table):
    notice = columns.Link("notice", "notice")
    about = columns.Text(wrap=True)
    began = columns.Day()
    through = columns.Day(visible=False)
    state = columns.Badge("Status", tones=dict.fromkeys(UNSENT, "danger"), labels=dict(Notice.State.choices))
    recipient = columns.Text("Copy to", wrap=True)
    address = columns.Text(visible=False)
    sent_at = columns.Moment("Sent")
    method = columns.Text("How")
    reference = columns.Text(wrap=True)
    who = columns.Text("Sent by", visible=False)
    approved_by = columns.Text(wrap=True)
    approved_at = columns.Moment(visible=False)
    drafted_at = columns.Moment(visible=False)
    gross_requirement = columns.Money(visible=False)
    net_capital = columns.Money(visible=False)
    deduction = columns.Money(visible=False)
    caveats = columns.Text(visible=False)
    correction = columns.Text("Since corrected", visible=False)


class Alerts(AlertTable):
    first_raised = columns.Day("First raised")
    raised_on = columns.Day("Last raised", visible=False)
    escalation = columns.Badge("Escalated", labels=dict(Alert.Escalation.choices), visible=False)
    deadline = columns.Day(visible=False)

    class Meta:
        sequence = ("first_raised", "...")


@dataclass(frozen=True)
class Register:
    key: str
    title: str
    covers: str
    rows: Callable[[Period], Any]
    columns: type[Table]
    options: dict[str, Any]

    def count(self, period: Period) -> int:
        rows = self.rows(period)
        return rows.count() if isinstance(rows, QuerySet) else len(rows)

    def listing(self, request: HttpRequest, period: Period) -> Listing:
        options: dict[str, Any] = self.options | {"empty": "This register has nothing for the period."}
        if self.rows is not calls:
            return table(request, self.columns, self.rows(period), self.key, as_of=period.last, **options)
        if period.run is None:
            return table(request, self.columns, [], self.key, empty="No day was closed by the end of the period.")
        return call_table(request, period.run, calls(period), self.key, REGISTER_COLUMNS, **options)


REGISTERS = [
    Register(
        "calls",
        "Calls",
        "Calls open at any time in the period and how each was met, as they stood at its last close.",
        calls,
        Table,
        {"filters": CallsInPeriod, "order_by": "opened"},
    ),
    Register(
        "limits",
        "Limit decisions",
        "Limits approved, rejected or withdrawn in the period, and those approved for any part of it.",
        limits,
        Decisions,
        {"choices": {"state": CreditLimit.State.choices[1:], "measure": Measure.choices}},
    ),
    Register(
        "breaches",
        "Limit breaches",
        "Breaches that ran for any part of the period, as they stand now.",
        breaches,
        Breaches,
        {"choices": {"state": LimitBreach.State.choices}, "search": ("holder", "customer__name")},
    ),
    Register(
        "responses",
        "Responses",
        "Every response by management to the period's limit breaches, superseded ones too.",
        responses,
        Responses,
        {"search": ("breach__holder", "reason", "who")},
    ),
    Register(
        "notices",
        "Notices",
        "Each copy of each notice of a capital breach or early warning that ran in the period, as it stands now.",
        notices,
        Copies,
        {},
    ),
    Register(
        "alerts",
        "Alerts",
        "Alerts raised by the end of the period and not closed before it began, as they stand now.",
        alerts,
        Alerts,
        {
            "exclude": ["tick"],
            "order_by": "first_raised",
            "choices": {"severity": [(it, formats.words(it)) for it in SEVERITIES], "state": Alert.State.choices},
        },
    ),
    Register(
        "audit",
        "Audit trail",
        "Every entry written in the period or about one of its closes. In a package it runs on to the present.",
        entries,
        EntryTable,
        {"filters": EntriesInPeriod, "search": ("subject", "summary"), "order_by": "id"},
    ),
]
