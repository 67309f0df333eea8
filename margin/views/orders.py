"""The order check. Its form is in the address, so that a check can be passed to a colleague."""

from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.money import CENT
from accounts.web import formats
from accounts.web.access import requires
from accounts.web.site import MenuItem, Panel, Section
from margin.models.runs import Run
from margin.services.live_inputs import live_moment
from margin.services.orders import OrderCheck, check_order
from margin.web.positions import described
from margin.web.viewing import is_latest, url_at, with_run

LEGS = 4


class OrderForm(forms.Form):
    account = forms.CharField(max_length=200)
    withdraw = forms.DecimalField(
        label="Withdrawal",
        min_value=CENT,
        max_digits=17,
        decimal_places=2,
        required=False,
        help_text="In dollars, with or without an order.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for leg in range(1, LEGS + 1):
            fields: dict[str, forms.Field] = {
                "side": forms.ChoiceField(choices=[("buy", "Buy"), ("sell", "Sell")], required=False),
                "quantity": forms.FloatField(min_value=0, required=False),
                "symbol": forms.CharField(max_length=100, required=False),
                "price": forms.FloatField(required=False),
            }
            for name, field in fields.items():
                field.widget.attrs["aria-label"] = f"{name.title()} of leg {leg}"
                self.fields[f"{name}{leg}"] = field

    def rows(self) -> list[list[forms.BoundField]]:
        return [
            [self[f"{name}{leg}"] for name in ("side", "quantity", "symbol", "price")] for leg in range(1, LEGS + 1)
        ]

    def legs(self) -> list[tuple[str, float]]:
        legs = []
        for number, row in enumerate(self.rows(), 1):
            side, quantity, symbol, price = (self.cleaned_data[field.name] for field in row)
            if symbol and quantity and side:
                legs.append((symbol, -quantity if side == "sell" else quantity))
            elif symbol or quantity or price is not None:
                raise Refused(f"Leg {number} needs a side, a quantity and a symbol.")
        return legs

    def prices(self) -> list[tuple[str, float]]:
        given = ((self.cleaned_data[symbol.name], self.cleaned_data[price.name]) for *_, symbol, price in self.rows())
        return [(symbol, price) for symbol, price in given if price is not None]


@requires(Permission.VIEW)
@with_run
def order_check(request: HttpRequest, run: Run) -> HttpResponse:
    asked = "symbol1" in request.GET or "withdraw" in request.GET
    form = OrderForm(request.GET) if asked else OrderForm(initial={"account": request.GET.get("account")})
    latest = is_latest(request, run)
    moment = live_moment() if latest else None
    live = moment is not None and request.GET.get("figures") != "close"
    context: dict[str, Any] = {"run": run, "form": form, "moment": moment, "live": live, "latest": latest}
    if form.is_valid():
        try:
            check = check_order(
                moment if moment and live else run,
                form.cleaned_data["account"],
                form.legs(),
                form.prices(),
                form.cleaned_data["withdraw"],
                reuse=True,
            )
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            context |= {
                "check": check,
                "effect": check.order.effect,
                "basis": f"Live at {formats.moment(moment)}" if live else f"At the close of {formats.day(run.date)}",
                "figures": _figures(check),
                "legs": [described(leg) for leg in check.order.book.legs.iter_rows(named=True)],
            }
    return render(request, "margin/order_check.html", context)


def _figures(check: OrderCheck) -> list[tuple[str, Decimal, Decimal | None, Decimal | None]]:
    """Each before, after, and its change."""
    book, effect = check.order.book, check.order.effect
    rows = [
        ("Equity", book.before.equity, book.after.equity),
        ("Requirement", effect.requirement_before, effect.requirement_after),
        ("Regulatory excess", effect.excess_before, effect.excess_after),
        ("House requirement", effect.house_before, effect.house_after),
        ("House excess", effect.house_excess_before, effect.house_excess_after),
    ]
    return [(name, was, now, now - was) if check.priced else (name, was, None, None) for name, was, now in rows]


def account_button(request: HttpRequest, account: Any, run: Run | None, state: Any) -> dict[str, Any] | None:
    return {"url": url_at(run, "order_check", account=account.number)} if run and state else None


urlpatterns = [path("order-check/", order_check, name="order_check")]
MENU = [MenuItem(Section.ACCOUNTS, "Order check", "order_check", 60)]
PANELS = [Panel("account_actions", "margin/order_button.html", account_button)]
