"""The firm's reference data on instruments."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.feeds.schema import INSTRUMENT_KINDS
from accounts.models.instruments import Instrument
from accounts.views.imports import row_url
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table

KINDS = {kind: formats.words(kind) for kind in INSTRUMENT_KINDS} | {
    "etn": "Exchange-traded note",
    "otc_option": "Unlisted option",
    "non_marginable": "Non-marginable",
}


def _source(instrument: Instrument) -> str | None:
    if instrument.feed_import_id and instrument.file and instrument.row:
        return row_url(instrument.feed_import_id, instrument.file, instrument.row)
    return None


class InstrumentTable(Table):
    symbol = columns.Text()
    kind = columns.Badge(labels=KINDS)
    underlying = columns.Text()
    class_name = columns.Text("Class")
    leverage = columns.Number()
    multiplier = columns.Number()
    right = columns.Text("Put/call")
    strike = columns.Number()
    expiry = columns.Day()
    sector = columns.Text(wrap=True)
    file = columns.Text("Source", link=_source)
    row = columns.Number(visible=False)
    group = columns.Text(visible=False)
    style = columns.Text(visible=False)
    currency = columns.Text(visible=False)
    dividend_yield = columns.Percent(places=2, visible=False)
    conversion_ratio = columns.Number(visible=False)
    conversion_cost = columns.Number(visible=False)
    deliverable = columns.Number(visible=False)
    deliverable_cash = columns.Number(visible=False)
    beta = columns.Number(visible=False)
    average_volume = columns.Number(visible=False)


@requires(Permission.VIEW)
def instruments(request: HttpRequest) -> HttpResponse:
    listed = table(
        request,
        InstrumentTable,
        Instrument.objects.all(),
        "instruments",
        search=("symbol", "underlying", "class_name", "sector"),
        choices={"kind": KINDS.items()},
        order_by="symbol",
        empty="No instruments yet. Until reference data confirms a ticker, it is taken as a stock and flagged.",
        action=("Upload files", reverse("upload")) if actor_of(request).can(Permission.OPERATE) else None,
    )
    return render(request, "accounts/instruments.html", {"instruments": listed})


urlpatterns = [path("instruments/", instruments, name="instruments")]
MENU = [MenuItem(Section.DATA, "Instruments", "instruments", 50)]
