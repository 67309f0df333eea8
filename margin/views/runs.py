"""Closing a day, and the history of runs with what each was sealed on."""

from datetime import date
from typing import Any

from django import forms
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts import books
from accounts.actors import Actor, Permission
from accounts.forms.capital import DollarField
from accounts.models.books import Book
from accounts.services.capital import set_net_capital
from accounts.services.firm import change_settings
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.sealing import first_outdated_day
from margin.services.closes import start_close
from margin.web.first_steps import rulebook_choices

VERDICT_TONES = {"within": "success", "warning": "warning", "breach": "danger", "unknown": "warning"}


class CloseForm(forms.Form):
    day = forms.DateField(label="Close through", help_text="Earlier days that are open or corrected are closed first.")
    afresh = forms.BooleanField(
        label="Apply today's reference data and settings to this day",
        required=False,
        help_text="Only for a past day, which otherwise keeps those that it was closed with.",
    )


class FirstCloseForm(CloseForm):
    """The rulebook is hard to change once a day is closed, and without net capital there is no test."""

    rulebook = forms.ChoiceField(
        widget=forms.RadioSelect, required=False, help_text="A later change needs a second person's approval."
    )
    net_capital = DollarField(
        label="Net capital, $",
        required=False,
        max_digits=17,
        decimal_places=2,
        help_text="Before the deduction for unmet calls. Without it the ten-times test is unknown.",
    )
    field_order = ["rulebook", "net_capital", "day"]

    def __init__(self, *args: Any, may_choose: bool, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        del self.fields["afresh"]
        self.fields["rulebook"].choices = rulebook_choices()  # type: ignore[attr-defined]
        if not may_choose:
            self.fields["rulebook"].disabled = True
            self.fields["rulebook"].help_text = "An administrator can choose another before the first close."
        if books.net_capital_on(next(iter(books.book_days()), date.max)):
            del self.fields["net_capital"]


def _start(actor: Actor, data: dict[str, Any]) -> Job:
    if data.get("rulebook") and data["rulebook"] != books.firm_settings().rulebook:
        change_settings(actor, {"rulebook": data["rulebook"]})
    if data.get("net_capital") is not None and (fed := books.book_days()):
        set_net_capital(actor, fed[0], data["net_capital"])
    return start_close(actor, data["day"], afresh=data.get("afresh", False))


class RunTable(Table):
    date = columns.Day("Close", link=lambda run: reverse("run", args=[run.pk]), order_by=("date", "version"))
    version = columns.Number()
    current = columns.Badge("State", labels={True: "Current", False: "Replaced"}, tones={False: "info"})
    gross = columns.Money("Gross requirement", accessor="standing__gross_requirement")
    leverage = columns.Times("Ten-times ratio", accessor="standing__leverage", places=2)
    verdict = columns.Badge("Test", accessor="standing__verdict", tones=VERDICT_TONES)
    complete = columns.Badge(
        "Data", accessor="standing__complete", labels={True: "Complete", False: "Incomplete"}, tones={False: "danger"}
    )
    deficient = columns.Number()
    who = columns.Text("By", visible=False)
    when = columns.Moment("Published", visible=False)
    is_restatement = columns.Badge(
        "Restated", labels={True: "Restated", False: "No"}, tones={True: "warning"}, orderable=False
    )
    reason = columns.Text("Why closed again", wrap=True)


@requires(Permission.OPERATE)
def close(request: HttpRequest) -> HttpResponse:
    fed, latest = books.book_days(), stored.latest_run()
    if not fed and request.method == "GET":
        return render(request, "margin/nothing_to_close.html")
    facts = [
        ("Latest day in the books", formats.day(fed[-1] if fed else None)),
        ("Latest close", formats.day(latest.date if latest else None)),
        ("Corrected since it was closed", formats.day(first_outdated_day())),
    ]
    return form_page(
        request,
        CloseForm if latest else FirstCloseForm,
        _start,
        form_kwargs={} if latest else {"may_choose": actor_of(request).can(Permission.ADMINISTER)},
        title="Close a day" if latest else "The first close",
        intro="A close seals the day's inputs, margins every account and publishes the result.",
        button="Close",
        initial={"day": fed[-1] if fed else None, "rulebook": books.firm_settings().rulebook},
        facts=facts if latest else facts[:1],
        done="The close has started.",
        to=lambda job: reverse("job", args=[job.pk]),
    )


@requires(Permission.VIEW)
def runs(request: HttpRequest) -> HttpResponse:
    listing = table(
        request,
        RunTable,
        Run.objects.defer("seal_json"),
        "runs",
        empty="No day has been closed. Upload a day's positions and prices, then close that day.",
        choices={"current": [(True, "Current"), (False, "Replaced")]},
    )
    return render(request, "margin/runs.html", {"listing": listing})


@requires(Permission.VIEW)
def run_detail(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=pk)
    context = {
        "run": run,
        "rules": stored.rulebook_of(run.seal),
        "fingerprint": run.fingerprint,
        "inputs": _sealed_books(run),
        "versions": Run.objects.filter(date=run.date).exclude(pk=pk),
    }
    return render(request, "margin/run.html", context)


def _sealed_books(run: Run) -> list[dict[str, Any]]:
    dated, reference = run.seal.dated, run.seal.reference
    digests = [*dated.books.values(), *dated.earlier_prices, dated.rates, *reference.undated.values()]
    sealed = Book.objects.filter(Q(date=None) | Q(date__lte=run.date), digest__in=digests).order_by("-version")
    by_digest = {book.digest: book for book in sealed}
    rows: list[dict[str, Any]] = [
        {"kind": by_digest[it].kind, "digest": it, "book": by_digest[it]} for it in digests if it
    ]
    return rows + [
        {"kind": kind, "digest": getattr(reference, kind)} for kind in ("accounts", "instruments", "rulebook")
    ]


urlpatterns = [
    path("close/", close, name="close"),
    path("runs/", runs, name="runs"),
    path("runs/<int:pk>/", run_detail, name="run"),
]
MENU = [
    MenuItem(Section.DATA, "Close a day", "close", 22, Permission.OPERATE, tab="Closes"),
    MenuItem(Section.DATA, "Run history", "runs", 20, tab="Closes"),
]
