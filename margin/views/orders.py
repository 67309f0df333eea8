"""The order check. Its form is in the address, so that a check can be passed to a colleague."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.web.access import requires
from accounts.web.site import MenuItem, Panel, Section
from margin.models.runs import Run
from margin.services.orders import check_order
from margin.web.positions import described
from margin.web.viewing import url_at, with_run

LEGS = 4


class OrderForm(forms.Form):
    account = forms.CharField(max_length=200)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for leg in range(1, LEGS + 1):
            fields: dict[str, forms.Field] = {
                "side": forms.ChoiceField(choices=[("buy", "Buy"), ("sell", "Sell")], required=False),
                "quantity": forms.FloatField(min_value=0, required=False),
                "symbol": forms.CharField(max_length=100, required=False),
            }
            for name, field in fields.items():
                field.widget.attrs["aria-label"] = f"{name.title()} of leg {leg}"
                self.fields[f"{name}{leg}"] = field

    def rows(self) -> list[list[forms.BoundField]]:
        return [[self[f"{name}{leg}"] for name in ("side", "quantity", "symbol")] for leg in range(1, LEGS + 1)]

    def legs(self) -> list[tuple[str, float]]:
        legs = []
        for number, row in enumerate(self.rows(), 1):
            side, quantity, symbol = (self.cleaned_data[field.name] for field in row)
            if symbol and quantity and side:
                legs.append((symbol, -quantity if side == "sell" else quantity))
            elif symbol or quantity:
                raise Refused(f"Leg {number} needs a side, a quantity and a symbol.")
        return legs


@requires(Permission.VIEW)
@with_run
def order_check(request: HttpRequest, run: Run) -> HttpResponse:
    asked = "symbol1" in request.GET
    form = OrderForm(request.GET) if asked else OrderForm(initial={"account": request.GET.get("account")})
    context: dict[str, Any] = {"run": run, "form": form}
    if form.is_valid():
        try:
            check = check_order(run, form.cleaned_data["account"], form.legs())
        except Refused as refusal:
            form.add_error(None, str(refusal))
        else:
            context |= {
                "check": check,
                "effect": check.order.effect,
                "change": check.order.effect.requirement_after - check.order.effect.requirement_before,
                "legs": [described(leg) for leg in check.order.book.legs.iter_rows(named=True)],
            }
    return render(request, "margin/order_check.html", context)


def account_button(request: HttpRequest, account: Any, run: Run | None, state: Any) -> dict[str, Any] | None:
    return {"url": url_at(run, "order_check", account=account.number)} if run and state else None


urlpatterns = [path("order-check/", order_check, name="order_check")]
MENU = [MenuItem(Section.ACCOUNTS, "Order check", "order_check", 60)]
PANELS = [Panel("account_actions", "margin/order_button.html", account_button)]
