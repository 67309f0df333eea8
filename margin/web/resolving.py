"""What a person can do about a security that a close could not value or classify."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html_join

from accounts.actors import Actor
from accounts.errors import Refused
from accounts.web import columns
from margin.engine import kinds
from margin.engine.flags import Flag
from margin.models.runs import Run
from margin.services.closes import apply_decision
from margin.web.viewing import url_at

NEEDED = (
    *("symbol", "kind", "root", "base", "underlying", "currency", "flags", "unpriced_reason", "shares_per_unit"),
    *("fx", "fx_date", "price", "price_date", "price_basis", "underlying_price", "underlying_date"),
)


class Remedies(columns.Column):
    css = "wrap"

    def render(self, value: list[tuple[str, str]]) -> str:
        return format_html_join("", '<a class="d-block" href="{1}">{0}</a>', value)

    def export(self, value: list[tuple[str, str]]) -> str:
        return "; ".join(label for label, _ in value)


def closing_again(request: HttpRequest, actor: Actor, back: str) -> str:
    """Starts the close that takes in what was entered, and gives the address to go to."""
    try:
        job = apply_decision(actor)
    except Refused as refusal:
        messages.warning(request, f"The day was not closed again: {refusal}")
        return back
    return reverse("job", args=[job.pk]) if job else back


def remedies(run: Run, series: dict[str, Any], flags: int) -> list[tuple[str, str]]:
    """Labels and addresses, in the order in which the engine needs the answers."""
    found = []
    faulty = flags & (Flag.UNPRICED | Flag.STALE)

    def price(label: str, symbol: str) -> None:
        found.append((label, url_at(run, "resolve_price", symbol=symbol)))

    def lacks(value: str, day: str) -> bool:
        return series[value] is None or (series[day] is not None and series[day] < run.date)

    if flags & Flag.SUSPECT_PRICE:
        found.append(("Check the suspect price", url_at(run, "data_quality") + "#suspects"))
    if series["shares_per_unit"] is None:
        url = url_at(run, "resolve_deliverable", root=series["root"], underlying=series["underlying"] or "")
        found.append((f"State what {series['root']} delivers", url))
    elif faulty:
        if lacks("fx", "fx_date"):
            price(f"Enter the {series['currency']} rate", f"{series['currency']}USD")
        needs_underlying = series["underlying"] and series["kind"] not in kinds.FUTURES
        if needs_underlying and lacks("underlying_price", "underlying_date"):
            price(f"Enter {series['underlying']}'s price", series["underlying"])
        if lacks("price", "price_date") or series["price_basis"] == "manual":
            price("Enter a price", series["symbol"])
        if not found:
            found.append(("Upload its terms", url_at(run, "upload")))
    elif flags & Flag.ESTIMATED_SETTLEMENT:
        price("Enter the settlement price", series["symbol"])
    elif series["price_basis"] == "manual":
        price("Change the manual price", series["symbol"])
    if flags & Flag.UNCLASSIFIED:
        found.append((f"Classify {series['base']}", url_at(run, "resolve_classify", symbol=series["base"])))
    return found
