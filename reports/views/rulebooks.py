"""The rulebook in force, proposals to change it, and any two side by side."""

from datetime import timedelta
from typing import Any

import msgspec
from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts import books
from accounts.actors import Permission
from accounts.calendar import today
from accounts.models.customers import Account
from accounts.web import columns, formats
from accounts.web.access import requires
from accounts.web.actions import act, form_page
from accounts.web.proposals import decide
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.models.rulebooks import RulebookChange
from margin.rules.rulebook import Rulebook, load_rulebook, rulebook_names
from margin.sealing import rulebook_on
from margin.services import rulebooks as service
from reports.rulebook_terms import caution, differences, option_label, values_of

WAITING = RulebookChange.State.PROPOSED


def _library() -> list[Rulebook]:
    return sorted(map(load_rulebook, rulebook_names()), key=caution)


def _options() -> list[tuple[str, str]]:
    return [(rules.name, option_label(rules)) for rules in _library()]


class ChangeForm(forms.Form):
    rulebook = forms.ChoiceField(choices=_options)
    effective = forms.DateField(label="First day", help_text="After the latest close.")
    reason = forms.CharField(max_length=2000, widget=forms.Textarea(attrs={"rows": 3}))
    understood = forms.BooleanField(
        required=False,
        label="I understand that this is not today's law",
        help_text="Needed only for a rulebook that is superseded or was never adopted.",
    )

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if (
            not data.pop("understood", False)
            and "rulebook" in data
            and caution(rules := load_rulebook(data["rulebook"]))
        ):
            self.add_error("understood", f"{rules.standing}. Check this box to propose it anyway.")
        return data


class ValueTable(Table):
    topic = columns.Text()
    label = columns.Text(verbose_name="Provision", wrap=True)
    value = columns.Text(wrap=True, orderable=False)
    cite = columns.Text(verbose_name="Citation", wrap=True)
    basis = columns.Badge(tones={"Reading": "info", "Unconfirmed": "warning"})


class ChangeTable(Table):
    account = columns.Link("account", "pk")
    first = columns.Money(verbose_name="First requirement")
    second = columns.Money(verbose_name="Second requirement")
    change = columns.Money()
    first_excess = columns.Money(alarm=lambda value: value < 0)
    second_excess = columns.Money(alarm=lambda value: value < 0)
    complete = columns.YesNo()


@requires(Permission.VIEW)
def rulebook(request: HttpRequest) -> HttpResponse:
    current, latest = rulebook_on(), stored.latest_run()
    rules = load_rulebook(request.GET.get("name", current.name))
    rows = values_of(rules)
    choices = {name: [(it, it) for it in sorted({row[name] for row in rows}) if it] for name in ("topic", "basis")}
    context = {
        "rules": rules,
        "caution": caution(rules),
        "current": current,
        "latest": latest,
        "closed_under": latest and stored.rulebook_of(latest.seal),
        "starting": load_rulebook(books.firm_settings().rulebook),
        "library": [(it, caution(it)) for it in _library()],
        "history": [(it, load_rulebook(it.rulebook)) for it in RulebookChange.objects.order_by("-effective", "-id")],
        "listing": table(
            request, ValueTable, rows, "values", title="Values", note=rules.title, choices=choices, per_page=200
        ),
    }
    return render(request, "reports/rulebook.html", context)


@requires(Permission.OPERATE)
def rulebook_propose(request: HttpRequest) -> HttpResponse:
    current = rulebook_on()
    return form_page(
        request,
        ChangeForm,
        lambda actor, data: service.propose_change(actor, **data),
        title="Propose a change of rulebook",
        intro="Earlier days keep their rulebook. Open calls keep their amounts and due dates.",
        facts=[("In force today", current.title)],
        initial={"rulebook": _other_than(current), "effective": service.first_open_day() or today()},
        button="Propose",
        done="Proposed. Someone else must approve it.",
        to=lambda change: reverse("rulebook_change", args=[change.pk]),
        crumbs=_crumbs(),
    )


@requires(Permission.VIEW, post=Permission.OPERATE)
def rulebook_change(request: HttpRequest, pk: int) -> HttpResponse:
    change = get_object_or_404(RulebookChange, pk=pk)
    if request.method == "POST":
        return decide(
            request,
            change,
            approve=service.approve_change,
            reject=service.reject_change,
            withdraw=service.withdraw_change,
        )
    first, second = rulebook_on(change.effective - timedelta(1)), load_rulebook(change.rulebook)
    latest = stored.latest_run()
    context = _side_by_side(first, second) | {
        "change": change,
        "caution": caution(second),
        "late": change.state == WAITING and latest and change.effective <= latest.date,
        "compare_url": service.comparison_url(first.name, second.name),
    }
    return render(request, "reports/rulebook_change.html", context)


@requires(Permission.VIEW, post=Permission.OPERATE)
def rulebook_compare(request: HttpRequest) -> HttpResponse:
    first = load_rulebook(request.GET.get("first") or rulebook_on().name)
    second = load_rulebook(request.GET.get("second") or _other_than(first))
    pair = first.name, second.name
    if request.method == "POST":
        done, to = "The comparison has been started.", service.comparison_url(*pair)
        return act(request, lambda actor: service.start_comparison(actor, *pair), done=done, to=to)
    latest, comparison = stored.latest_run(), service.latest_comparison(*pair)
    result = service.result_of(comparison) if comparison else None
    context = _side_by_side(first, second) | {
        "pickers": list(zip(("first", "second"), pair, strict=True)),
        "options": _options(),
        "latest": latest,
        "comparison": comparison,
        "startable": latest and first != second and not (result and comparison and comparison.run == latest),
    }
    if comparison and result:
        keys, day = dict(Account.objects.values_list("number", "pk")), comparison.run.date
        listing = table(
            request,
            ChangeTable,
            [msgspec.structs.asdict(it) | {"pk": keys[it.account]} for it in result.accounts],
            "accounts",
            title="Accounts that change",
            note="Largest change first",
            empty="Every account has the same requirement under both.",
            per_page=15,
            as_of=day,
        )
        context |= {"totals": result.totals, "listing": listing, "as_of": f"Close of {formats.day(day)}"}
    return render(request, "reports/rulebook_compare.html", context)


def _side_by_side(first: Rulebook, second: Rulebook) -> dict[str, Any]:
    rows = [row | {"sides": (row["first"], row["second"])} for row in differences(first, second)]
    return {"first": first, "second": second, "differences": rows, "crumbs": _crumbs()}


def _other_than(rules: Rulebook) -> str:
    return next(it.name for it in _library() if it.name != rules.name)


def _crumbs() -> list[tuple[str, str]]:
    return [("Rulebook", reverse("rulebook"))]


def _waiting(request: HttpRequest) -> int:
    return RulebookChange.objects.filter(state=WAITING).count()


urlpatterns = [
    path("rulebook/", rulebook, name="rulebook"),
    path("rulebook/propose/", rulebook_propose, name="rulebook_propose"),
    path("rulebook/compare/", rulebook_compare, name="rulebook_compare"),
    path("rulebook/changes/<int:pk>/", rulebook_change, name="rulebook_change"),
]
MENU = [MenuItem(Section.FIRM, "Rulebook", "rulebook", 30, count=_waiting)]
