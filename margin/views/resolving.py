"""Forms that classify a ticker, state a deliverable, or enter or confirm a price, and then close the day again."""

from collections.abc import Callable
from typing import Any

import polars as pl
from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import path, reverse

from accounts.actors import Actor, Permission
from accounts.feeds.symbols import describe
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.actions import form_page
from accounts.web.site import Panel
from accounts.web.tables import Table, table
from accounts.wording import some
from margin import stored
from margin.action_words import doubt_about
from margin.engine.flags import Flag
from margin.models.resolving import PriceConfirmation
from margin.models.runs import Run
from margin.rules.prices import Suspect
from margin.services import resolving
from margin.services.suspect_prices import confirm_price
from margin.web.resolving import Remedies, closing_again, remedies
from margin.web.viewing import url_at, with_run

UNDATED = "Reference data counts from the latest close on; earlier closes stand as they are."


def _again() -> forms.BooleanField:
    return forms.BooleanField(
        label="Close again now", required=False, initial=True, help_text="Clear this if you have more to enter first."
    )


class ClassifyForm(forms.Form):
    symbol = forms.CharField(label="Ticker", max_length=64)
    kind = forms.ChoiceField(choices=list(resolving.KINDS.items()))
    class_name = forms.CharField(
        label="Class", max_length=64, required=False, help_text="The index that it tracks, such as SPX."
    )
    group = forms.ChoiceField(label="Product group", required=False, help_text="A known class brings its own group.")
    leverage = forms.FloatField(required=False, help_text="2 for twice the index, -1 for its inverse.")
    again = _again()
    fieldsets = {
        "What it is": ["symbol", "kind"],
        "For a fund or an index": ["class_name", "group", "leverage"],
        "Then": ["again"],
    }

    def __init__(self, *args: Any, groups: dict[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["group"].choices = [("", "None, or its class's"), *groups.items()]  # type: ignore[attr-defined]


class StocksForm(forms.Form):
    symbols = forms.MultipleChoiceField(label="These are ordinary stocks", widget=forms.CheckboxSelectMultiple)
    again = _again()

    def __init__(self, *args: Any, tickers: list[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["symbols"].choices = [(it, it) for it in tickers]  # type: ignore[attr-defined]


class DeliverableForm(forms.Form):
    root = forms.CharField(label="Option root", max_length=6)
    underlying = forms.CharField(label="Security delivered", max_length=64)
    shares = forms.FloatField(label="Shares a contract delivers", min_value=0)
    cash = forms.FloatField(label="Cash a contract delivers ($)", min_value=0, initial=0)
    multiplier = forms.FloatField(min_value=0, initial=100, help_text="What the strike and premium are multiplied by.")
    again = _again()


class PriceForm(forms.Form):
    symbol = forms.CharField(max_length=64)
    day = forms.DateField(label="For the close of")
    price = forms.FloatField(help_text="In the security's own currency. A bond's is per 100 of face.")
    reason = forms.CharField(
        max_length=resolving.LONGEST_REASON,
        widget=forms.Textarea({"rows": 3}),
        help_text="Why the feed's price is missing or wrong, and where this figure comes from.",
    )
    again = _again()


class ConfirmationForm(forms.Form):
    reason = forms.CharField(
        max_length=resolving.LONGEST_REASON,
        widget=forms.Textarea({"rows": 3}),
        help_text="What happened, and the second source that you checked it against.",
    )
    again = _again()


class SuspectTable(Table):
    name = columns.Text("Security")
    doubt = columns.Text("Why it is in doubt", wrap=True)
    since = columns.Day("First doubted", link=lambda row: row["first_url"])
    accounts = columns.Text("Incomplete accounts", wrap=True)
    remedies = Remedies("To resolve", orderable=False)


class ConfirmedTable(Table):
    symbol = columns.Text()
    price = columns.Number()
    who = columns.Text("Confirmed by")
    when = columns.Moment()
    reason = columns.Text(wrap=True)


class ManualTable(Table):
    symbol = columns.Link("import", "feed_import_id")
    date = columns.Day("Price date")
    price = columns.Number()
    who = columns.Text("Entered by")
    when = columns.Moment()
    reason = columns.Text(wrap=True)


def _page(
    request: HttpRequest, run: Run, form: type[forms.Form], enter: Callable[..., Any], **page: Any
) -> HttpResponse:
    back = reverse("data_quality") + f"?date={run.date}"

    def service(actor: Actor, data: dict[str, Any]) -> str:
        enter(actor, **{name: value for name, value in data.items() if name != "again"})
        return closing_again(request, actor, back) if data["again"] else back

    def done(to: str) -> str:
        return "Saved. It counts once the day is closed again." if to == back else "Saved, and closing again with it."

    return form_page(request, form, service, done=done, to=str, crumbs=[("Data quality", back)], **page)


def unclassified(run: Run) -> list[str]:
    series = stored.series_of(run)
    return series.filter((pl.col("flags") & Flag.UNCLASSIFIED.value) != 0)["base"].unique().sort().to_list()


@requires(Permission.OPERATE)
@with_run
def classify(request: HttpRequest, run: Run) -> HttpResponse:
    return _page(
        request,
        run,
        ClassifyForm,
        lambda actor, symbol, **terms: resolving.classify(actor, [symbol], **terms),
        title="Classify a ticker",
        intro=f"Until it is classified, it is margined as an ordinary stock. {UNDATED}",
        initial={"symbol": request.GET.get("symbol")},
        form_kwargs={"groups": resolving.known_groups(stored.latest_run())},
    )


@requires(Permission.OPERATE)
@with_run
def stocks(request: HttpRequest, run: Run) -> HttpResponse:
    return _page(
        request,
        run,
        StocksForm,
        lambda actor, symbols: resolving.classify(actor, symbols, "stock"),
        title="Classify several stocks",
        intro=f"Leave out funds and notes: a leveraged fund taken for a stock is under-margined. {UNDATED}",
        form_kwargs={"tickers": unclassified(run)[: resolving.MOST_SYMBOLS]},
    )


@requires(Permission.OPERATE)
@with_run
def deliverable(request: HttpRequest, run: Run) -> HttpResponse:
    return _page(
        request,
        run,
        DeliverableForm,
        resolving.state_deliverable,
        title="State a deliverable",
        intro=f"Take it from OCC's memo on the adjustment. It holds for every series of the root. {UNDATED}",
        initial={name: request.GET.get(name) for name in ("root", "underlying")},
    )


@requires(Permission.OPERATE)
@with_run
def price(request: HttpRequest, run: Run) -> HttpResponse:
    symbol = request.GET.get("symbol", "")
    quote, pair = stored.cached_market(run).quote(symbol), resolving.is_pair(symbol)
    last = f"{quote['price']:,.10g} on {quote['price_date']:%b} {quote['price_date'].day}" if quote else "None recent"
    suspect = resolving.suspect_on(run.date, symbol)
    return _page(
        request,
        run,
        PriceForm,
        resolving.enter_price,
        title="Correct a price" if suspect else "Enter an exchange rate" if pair else "Enter a manual price",
        intro=(f"Give the price of one {symbol[:3]} in {symbol[3:]}. " if pair else "")
        + "It shows as manual, with your name and reason, until a feed prices it.",
        initial={"symbol": symbol, "day": run.date},
        facts=_facts(suspect) if suspect else [("Last price", last)] if symbol else [],
    )


@requires(Permission.OPERATE)
@with_run
def confirm(request: HttpRequest, run: Run) -> HttpResponse:
    if (suspect := resolving.suspect_on(run.date, request.GET.get("symbol", ""))) is None:
        raise Http404("This close does not doubt that price.")
    return _page(
        request,
        run,
        ConfirmationForm,
        lambda actor, reason: confirm_price(actor, suspect.symbol, run.date, reason),
        title="Confirm a price",
        intro=f"From the close of {formats.day(run.date)} it is taken as right, and may open or meet calls.",
        facts=_facts(suspect),
        button="Confirm",
    )


def _facts(suspect: Suspect) -> list[tuple[str, str]]:
    return [("Why it is in doubt", doubt_about(suspect)), ("Incomplete accounts", some(suspect.accounts, 10) or "None")]


def _suspects(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    def choices(suspect: Suspect) -> list[tuple[str, str]]:
        symbol = suspect.symbol
        found = [("Correct it", url_at(run, "resolve_price", symbol=symbol))]
        found.append(("Confirm it", url_at(run, "resolve_confirm", symbol=symbol)))
        split = url_at(run, "corporate_action_new", symbol=symbol, day=suspect.since, kind="split")
        return found if suspect.doubt in ("above_bound", "settlement") else [*found, ("Enter a split", split)]

    rows = [
        {
            "name": describe(it.symbol),
            "doubt": doubt_about(it),
            "since": it.since,
            "first_url": f"{reverse('data_quality')}?date={it.since}" if it.since < run.date else None,
            "accounts": some(it.accounts) or None,
            "remedies": choices(it),
        }
        for it in resolving.open_suspects(run)
    ]
    if not rows:
        return None
    hidden = () if actor_of(request).can(Permission.OPERATE) else ("remedies",)
    options: dict[str, Any] = {"title": "Suspect prices", "note": "No holder's call is reduced until each is resolved"}
    return {
        "suspects": table(
            request, SuspectTable, rows, "suspects", exclude=hidden, compact=True, as_of=run.date, **options
        )
    }


def _confirmed(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    if not (sealed := run.seal.dated.decisions.confirmed_prices):
        return None
    rows = [it for it in PriceConfirmation.objects.filter(date=run.date) if (it.symbol, it.price) in sealed]
    title = "Prices confirmed at this close"
    return {"manual": table(request, ConfirmedTable, rows, "confirmed", title=title, compact=True, as_of=run.date)}


def _actions(request: HttpRequest, security: dict[str, Any], run: Run, **_: Any) -> dict[str, Any]:
    currency = security["currency"]
    inputs = (security["symbol"], security["underlying"], f"{currency}USD", f"USD{currency}")
    return {
        "remedies": remedies(run, security, sum(Flag[name.upper()] for name in security["flags"])),
        "manual": [entry for entry in resolving.manual_prices_used(run) if entry.symbol in inputs],
    }


def _manual(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    if not (used := resolving.manual_prices_used(run)):
        return None
    title = "Manual prices at this close"
    return {"manual": table(request, ManualTable, used, "manual", title=title, compact=True, as_of=run.date)}


urlpatterns = [
    path("data-quality/classify/", classify, name="resolve_classify"),
    path("data-quality/stocks/", stocks, name="resolve_stocks"),
    path("data-quality/deliverable/", deliverable, name="resolve_deliverable"),
    path("data-quality/price/", price, name="resolve_price"),
    path("data-quality/confirm/", confirm, name="resolve_confirm"),
]
PANELS = [
    Panel("security_actions", "margin/resolving_actions.html", _actions, 10),
    Panel("data_quality", "margin/manual_prices.html", _manual, 10),
    Panel("data_quality", "margin/manual_prices.html", _confirmed, 20),
    Panel("data_quality_top", "margin/suspect_prices.html", _suspects, 10),
]
