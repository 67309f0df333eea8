"""Corporate actions: those to come and those past, whom each touches, and those that a close suggests."""

from datetime import date
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import path, reverse

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.symbols import describe
from accounts.models.customers import Account
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin import stored
from margin.action_words import KINDS, grounds_for, terms_of
from margin.daily.suggestions import Suggestion
from margin.engine.actions import Action
from margin.models.alerts import Alert
from margin.services import corporate_actions as service
from margin.services.resolving import LONGEST_REASON
from margin.web.resolving import closing_again
from margin.web.viewing import url_at

TITLE = "Corporate actions"


def _reason(label: str, help_text: str = "") -> forms.CharField:
    return forms.CharField(
        label=label, max_length=LONGEST_REASON, widget=forms.Textarea({"rows": 2}), help_text=help_text
    )


class KeyForm(forms.Form):
    day = forms.DateField(label="First session on the new terms")
    symbol = forms.CharField(max_length=64, help_text="The security as it was named before, or an option root.")
    kind = forms.ChoiceField(choices=list(KINDS.items()))


class ActionForm(KeyForm):
    ratio = forms.CharField(max_length=40, required=False, help_text="New shares for each old one: 2, 0.1 or 3:2.")
    new_symbol = forms.CharField(
        max_length=64, required=False, help_text="The new name or option root, the company spun off, or the acquirer."
    )
    cash = forms.FloatField(label="Cash for each old share", min_value=0, required=False)
    reason = _reason("Source", "Such as the issuer's notice or OCC's memo.")

    def __init__(self, *args: Any, replacing: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name in KeyForm.base_fields:  # under another day or name, both actions would apply
            self.fields[name].disabled = replacing


class WithdrawalForm(forms.Form):
    reason = _reason("Why it is withdrawn")


class ActionTable(Table):
    date = columns.Day("Takes effect")
    symbol = columns.Text(link=lambda row: row["url"])
    kind = columns.Badge(labels=KINDS)
    terms = columns.Text(wrap=True)
    accounts = columns.Number("Accounts touched", link=lambda row: row["url"])
    file = columns.Text("Source", link=lambda row: row["import_url"])


class TouchedTable(Table):
    account = columns.Text(link=lambda row: row["url"])
    name = columns.Text("Position")
    quantity = columns.Number()
    outcome = columns.Text("Becomes", wrap=True)
    cash = columns.Money("Cash received")


def _key(action: Action) -> dict[str, Any]:
    return {"day": action.date.isoformat(), "symbol": action.symbol, "kind": action.kind}


def _url(name: str, action: Action) -> str:
    return f"{reverse(name)}?{urlencode(_key(action))}"


def _offer(suggestion: Suggestion) -> dict[str, Any]:
    action = suggestion.action
    terms = {"ratio": f"{action.ratio:.10g}" if action.ratio else "", "new_symbol": action.new_symbol or ""}
    return _key(action) | {
        "date": action.date,
        "terms": terms_of(action),
        "grounds": grounds_for(suggestion),
        "edit": f"{_url('corporate_action_new', action)}&{urlencode(terms)}",
    }


def _asked_for(request: HttpRequest) -> service.Declared:
    key = KeyForm(request.GET)
    if not key.is_valid() or (found := service.find_action(**key.cleaned_data)) is None:
        raise Http404("There is no such action on the books.")
    return found


def _closing_again(request: HttpRequest, actor: Actor, action: Action) -> str:
    """An action that is still to come changes no close."""
    back, latest = reverse("corporate_actions"), stored.latest_run()
    return closing_again(request, actor, back) if latest and action.date <= latest.date else back


@requires(Permission.VIEW)
def corporate_actions(request: HttpRequest) -> HttpResponse:
    declared, latest = service.declared_actions(), stored.latest_run()
    holders = service.holders_of([it.action for it in declared])
    rows: list[dict[str, Any]] = [
        _key(it.action)
        | {
            "date": it.action.date,
            "terms": terms_of(it.action),
            "accounts": holders.get(it.action),
            "file": it.file,
            "url": _url("corporate_action", it.action),
            "import_url": it.feed_import and reverse("import", args=[it.feed_import]),
        }
        for it in declared
    ]
    closed = latest.date if latest else date.min
    options: dict[str, Any] = {"search": ("symbol", "terms"), "choices": {"kind": list(KINDS.items())}}
    context = {
        "offers": [_offer(it) for it in service.suggested_actions()],
        "upcoming": table(
            request,
            ActionTable,
            [row for row in rows if row["date"] > closed],
            "upcoming",
            title="Upcoming",
            note="With the accounts that held each at the latest close",
            empty="None is on file. Import an actions file, or enter one by hand.",
            **options,
        ),
        "past": table(
            request,
            ActionTable,
            [row for row in reversed(rows) if row["date"] <= closed],
            "past",
            title="Past",
            note=f"Accounts are counted for the last {service.RECENT} closes. Open an older action to see them",
            empty="No action has taken effect yet.",
            **options,
        ),
    }
    return render(request, "margin/corporate_actions.html", context)


@requires(Permission.VIEW)
def corporate_action(request: HttpRequest) -> HttpResponse:
    declared = _asked_for(request)
    action, run = declared.action, service.close_before(declared.action)
    rows = service.touched_by(action, run) if run else []
    keys = dict(Account.objects.values_list("number", "pk")) if rows else {}
    for row in rows:
        units = [f"{formats.number(quantity)} {describe(symbol)}" for symbol, quantity in row["becomes"].items()]
        row |= {"name": describe(row["symbol"]), "outcome": " and ".join(units) or "Cash alone"}
        row["url"] = run and url_at(run, "account", keys[row["account"]])
    context = {
        "action": action,
        "declared": declared,
        "terms": terms_of(action),
        "kind": KINDS[action.kind],
        "change": _url("corporate_action_new", action),
        "withdraw": _url("corporate_action_withdraw", action),
        "options_follow": action.kind in ("split", "rename") and (action.ratio or 1.0).is_integer(),
        "touched": table(
            request,
            TouchedTable,
            rows,
            "touched",
            title="Positions that it touches",
            note=f"As held at the close of {formats.day(run.date)}" if run else "",
            empty="No account held it." if run else "No close comes before it.",
            exclude=() if action.cash else ("cash",),
            as_of=run.date if run else None,
        ),
    }
    return render(request, "margin/corporate_action.html", context)


@requires(Permission.OPERATE)
def declare(request: HttpRequest) -> HttpResponse:
    initial: dict[str, Any] = {name: request.GET.get(name) for name in ActionForm.base_fields}
    key = KeyForm(request.GET)
    found = service.find_action(**key.cleaned_data) if key.is_valid() else None
    if found:
        was = found.action
        initial |= {"ratio": was.ratio and f"{was.ratio:.15g}", "new_symbol": was.new_symbol, "cash": was.cash}
    return form_page(
        request,
        ActionForm,
        lambda actor, data: _closing_again(request, actor, service.declare_action(actor, **data)),
        title="Change an action's terms" if found else "Enter a corporate action",
        intro="It applies before the open, to positions, cash and last prices, and replaces any of the same day, "
        "symbol and kind. Days from then on that are already closed are closed again.",
        done="The action is on the books.",
        to=str,
        initial=initial,
        form_kwargs={"replacing": found is not None},
        crumbs=[(TITLE, reverse("corporate_actions"))],
    )


@requires(Permission.OPERATE)
def withdraw(request: HttpRequest) -> HttpResponse:
    action = _asked_for(request).action

    def withdrawn(actor: Actor, data: dict[str, Any]) -> str:
        return _closing_again(request, actor, service.withdraw_action(actor, *service.key_of(action), data["reason"]))

    return form_page(
        request,
        WithdrawalForm,
        withdrawn,
        title="Withdraw a corporate action",
        intro="Any day that was closed with it is closed again without it.",
        facts=[("Action", terms_of(action)), ("Takes effect", formats.day(action.date))],
        button="Withdraw",
        danger=True,
        done="The action is withdrawn.",
        to=str,
        crumbs=[(TITLE, reverse("corporate_actions"))],
    )


@requires(Permission.OPERATE)
def confirm(request: HttpRequest) -> HttpResponse:
    key, actor = KeyForm(request.POST), actor_of(request)
    if not key.is_valid():
        return redirect("corporate_actions")
    try:
        action = service.confirm_suggestion(actor, **key.cleaned_data)
    except Refused as refusal:
        messages.error(request, str(refusal))
        return redirect("corporate_actions")
    messages.success(request, f"Confirmed: {terms_of(action)}.")
    return redirect(_closing_again(request, actor, action))


def _on_alert(request: HttpRequest, alert: Alert, **_: Any) -> dict[str, Any] | None:
    """The action that the alert suggests, or those that would explain its account's changes."""
    if alert.kind != "data" or not alert.is_open:
        return None
    number = alert.account.number if alert.account else None
    fitting = [
        it for it in service.suggested_actions() if service.alert_key(it.action) == alert.key or number in it.accounts
    ]
    return {"offers": [_offer(it) for it in fitting]} if fitting else None


urlpatterns = [
    path("corporate-actions/", corporate_actions, name="corporate_actions"),
    path("corporate-actions/action/", corporate_action, name="corporate_action"),
    path("corporate-actions/new/", declare, name="corporate_action_new"),
    path("corporate-actions/withdraw/", withdraw, name="corporate_action_withdraw"),
    path("corporate-actions/confirm/", confirm, name="corporate_action_confirm"),
]
MENU = [MenuItem(Section.DATA, TITLE, "corporate_actions", 40)]
PANELS = [Panel("alert", "margin/suggested_actions.html", _on_alert, 10)]
