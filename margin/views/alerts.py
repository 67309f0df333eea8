"""The queue of alerts, one alert, and alerts on other pages."""

from typing import Any

from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts import books
from accounts.actors import Actor, Permission
from accounts.calendar import today
from accounts.errors import Refused
from accounts.models.customers import Account, Customer
from accounts.models.staff import User
from accounts.web import formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import act, form_page
from accounts.web.site import Hit, MenuItem, Panel, Search, Section
from accounts.web.tables import table
from accounts.wording import counted
from margin.models.alerts import SEVERITIES, Alert, AlertQuerySet
from margin.models.runs import Run
from margin.services import work_queue
from margin.services.alert_mail import mail_problem
from margin.services.alert_work import MOST_AT_ONCE, assign_alerts, reopen_alert, resolve_alerts, wait_on_alerts
from margin.web.alerts import TONES, AlertTable, BulkForm, OwnerForm, ReasonForm, WaitForm
from margin.web.viewing import is_latest

SHOWN = 8
EMPTY = {
    "open": "No alert is open. Each close raises what needs attention.",
    "mine": "You own no open alert.",
    "unowned": "Every open alert has an owner.",
    "waiting": "No alert is set to wait.",
    "overdue": "No open alert is past its deadline.",
    "escalated": "No open alert has been escalated.",
    "closed": "No alert has been resolved or has cleared yet.",
}


def _views(request: HttpRequest) -> dict[str, Q]:
    is_open = Q(state=Alert.State.OPEN)
    return {
        "open": is_open,
        "mine": is_open & Q(owner=actor_of(request).user_id),
        "unowned": is_open & Q(owner=None),
        "waiting": is_open & Q(waiting_until__gt=today()),
        "overdue": is_open & Q(deadline__lt=today()),
        "escalated": is_open & ~Q(escalation=""),
        "closed": ~is_open,
    }


@requires(Permission.VIEW, post=Permission.OPERATE)
def queue(request: HttpRequest) -> HttpResponse:
    if request.method == "POST":
        return act(request, lambda actor: _in_bulk(request, actor), done=str, to=request.get_full_path())
    views, show = _views(request), request.GET.get("show", "open")
    show = show if show in views else "open"
    rows, about, query = _narrowed(request)
    counts = rows.aggregate(**{name: Count("pk", filter=wanted) for name, wanted in views.items()})
    closed = show == "closed"
    workable = not closed and actor_of(request).can(Permission.OPERATE)
    unused = ["deadline", "escalation", "owner"] if closed else ["state", "closed_at", "closed_by", "reason"]
    unused += [] if show == "waiting" else ["waiting_until"]
    kinds = Alert.objects.order_by("kind").values_list("kind", flat=True).distinct()
    listing = table(
        request,
        AlertTable,
        rows.filter(views[show]).select_related("owner", "account", "customer").by_urgency(),
        "alerts",
        empty=EMPTY[show],
        search=("title", "detail", "rule", "account__number", "customer__code", "customer__name"),
        choices={
            "severity": [(word, word.title()) for word in SEVERITIES],
            "kind": [(kind, formats.words(kind)) for kind in kinds],
            "owner": [(user.pk, str(user)) for user in User.objects.filter(pk__in=Alert.objects.values("owner"))],
        },
        exclude=unused if workable else [*unused, "tick"],
        order_by="-closed_at" if closed else "deadline",
    )
    context = {
        "listing": listing,
        "views": [(name.title(), f"{request.path}?show={name}{query}", counts[name]) for name in views],
        "about": about,
        "bulk": BulkForm() if workable and listing.count else None,
        "mail_problem": mail_problem(),
    }
    return render(request, "margin/alerts.html", context)


def _narrowed(request: HttpRequest) -> tuple[AlertQuerySet, Any, str]:
    for name, model in (("account", Account), ("customer", Customer)):
        if (pk := request.GET.get(name, "")).isdecimal() and len(pk) < 19:
            about = get_object_or_404(model, pk=pk)
            return Alert.objects.filter(**{name: about}), about, f"&{name}={pk}"
    return Alert.objects.all(), None, ""


def _in_bulk(request: HttpRequest, actor: Actor) -> str:
    form, ticked = BulkForm(request.POST), request.POST.getlist("alerts")
    if not ticked or not all(pk.isdecimal() and len(pk) < 19 for pk in ticked):
        raise Refused("Select at least one alert first.")
    if not form.is_valid():
        raise Refused(" ".join(f"{name.title()}: {errors[0]}" for name, errors in form.errors.items()))
    ids, data = [int(pk) for pk in ticked], form.cleaned_data
    if data["action"] == "resolve":
        count, outcome = resolve_alerts(actor, ids, data["reason"]), "resolved"
    else:
        owner = User.objects.filter(pk=actor.user_id or 0).first() if data["action"] == "take" else data["owner"]
        count, outcome = assign_alerts(actor, ids, owner), f"assigned to {owner or 'no one'}"
    return f"{counted(count, 'alert')} {outcome}."


@requires(Permission.VIEW, post=Permission.OPERATE)
def alert_page(request: HttpRequest, pk: int) -> HttpResponse:
    alert = get_object_or_404(Alert.objects.select_related("owner", "account", "customer"), pk=pk)
    if request.method == "POST":
        return act(request, lambda actor: _in_bulk(request, actor), done=str, to=request.path)
    context = {
        "alert": alert,
        "tone": TONES[alert.severity],
        "history": alert.history.order_by("-pk"),
        "owners": OwnerForm(initial={"owner": alert.owner_id}),
    }
    return render(request, "margin/alert.html", context)


@requires(Permission.OPERATE)
def resolve(request: HttpRequest, pk: int) -> HttpResponse:
    intro = "Say what was done, or why nothing needs doing. It reopens if it gets more severe, or ends and returns."
    return _with_reason(request, pk, "Resolve", intro, lambda actor, data: resolve_alerts(actor, [pk], data["reason"]))


@requires(Permission.OPERATE)
def wait(request: HttpRequest) -> HttpResponse:
    asked = [int(pk) for pk in request.GET.getlist("alerts")[:MOST_AT_ONCE] if pk.isdecimal() and len(pk) < 19]
    alerts = list(Alert.objects.open().filter(pk__in=asked).by_urgency())
    if not alerts:
        raise Refused("None of these alerts is open.")
    return form_page(
        request,
        WaitForm,
        lambda actor, data: wait_on_alerts(actor, [it.pk for it in alerts], **data),
        title="Set to wait",
        intro="For what is in someone else's hands, such as promised funds. It stays open, and out of your queue.",
        button="Wait",
        initial={"until": books.firm_settings().calendar.shift(today(), 1)},
        facts=[(f"Alert {it.pk}", it.title) for it in alerts],
        done=lambda count: f"{counted(count, 'alert')} set to wait.",
        to="today",
        cancel=reverse("today"),
    )


@requires(Permission.OPERATE)
def reopen(request: HttpRequest, pk: int) -> HttpResponse:
    intro = "Say why it needs more work. It goes back into the queue with its history."
    return _with_reason(request, pk, "Reopen", intro, lambda actor, data: reopen_alert(actor, pk, data["reason"]))


def _with_reason(request: HttpRequest, pk: int, verb: str, intro: str, service: Any) -> HttpResponse:
    alert = get_object_or_404(Alert, pk=pk)
    return form_page(
        request,
        ReasonForm,
        service,
        title=f"{verb} alert {pk}",
        intro=intro,
        button=verb,
        done=f"Alert {verb.lower().removesuffix('e')}ed.",
        to=alert.get_absolute_url(),
        crumbs=[("Alerts", reverse("alerts")), (f"Alert {pk}", alert.get_absolute_url())],
        facts=[("Alert", alert.title), ("Severity", alert.severity.title()), ("Deadline", formats.day(alert.deadline))],
    )


def _card(alerts: AlertQuerySet, title: str, query: str = "") -> dict[str, Any]:
    waiting = alerts.open().select_related("owner").by_urgency()
    # No number of older deadlines may push a critical alert off a short list.
    shown = list(waiting.filter(rank=0)[:SHOWN])
    shown += waiting.exclude(rank=0)[: SHOWN - len(shown)]
    counts = waiting.aggregate(open=Count("pk"), overdue=Count("pk", filter=Q(deadline__lt=today())))
    return {
        "rows": [(alert, TONES[alert.severity]) for alert in shown],
        "heading": title,
        "tally": ", ".join(f"{count:,} {name}" for name, count in counts.items() if count),
        "queue_url": reverse("alerts") + query,
    }


def _on_today(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    # The queue is as it stands now, so it has no place on an earlier day's page.
    if not is_latest(request, run):
        return None
    actor = actor_of(request)
    shown = MOST_AT_ONCE if request.GET.get("queue") == "all" else SHOWN
    decisions = work_queue.awaiting_decision(actor)
    counts = Alert.objects.open().aggregate(open=Count("pk"), waiting=Count("pk", filter=Q(waiting_until__gt=today())))
    lists = [("Awaiting my decision", decisions[:shown], len(decisions))] * bool(decisions)
    lists.append(("Work queue", *work_queue.top_of_queue(actor, shown)))
    cards = [{"title": title, "rows": rows, "count": count, "more": count - len(rows)} for title, rows, count in lists]
    return {"cards": cards, "counts": counts}


def _on_account(request: HttpRequest, account: Account, **_: Any) -> dict[str, Any] | None:
    card = _card(Alert.objects.filter(account=account), "Alerts open now", f"?account={account.pk}")
    return card if card["rows"] else None


def _on_customer(request: HttpRequest, customer: Customer, **_: Any) -> dict[str, Any] | None:
    card = _card(Alert.objects.filter(customer=customer), "Alerts open now", f"?customer={customer.pk}")
    return card if card["rows"] else None


def find(request: HttpRequest, text: str) -> list[Hit]:
    found = Alert.objects.open().filter(title__icontains=text).by_urgency()[:10]
    return [Hit(alert.title, alert.get_absolute_url(), alert.severity.title()) for alert in found]


urlpatterns = [
    path("alerts/", queue, name="alerts"),
    path("alerts/wait/", wait, name="alerts_wait"),
    path("alerts/<int:pk>/", alert_page, name="alert"),
    path("alerts/<int:pk>/resolve/", resolve, name="alert_resolve"),
    path("alerts/<int:pk>/reopen/", reopen, name="alert_reopen"),
]
MENU = [
    MenuItem(
        Section.TODAY,
        "Alerts",
        "alerts",
        10,
        count=lambda request: work_queue.queue_length(actor_of(request)),
        urgent=True,
    )
]
PANELS = [
    Panel("today", "margin/work_queue.html", _on_today, -20),
    Panel("account", "margin/alert_card.html", _on_account, 5),
    Panel("customer", "margin/alert_card.html", _on_customer, 5),
]
SEARCHES = [Search("Open alerts", find, 60)]
