"""An account's units and positions as tables, and where each price came from."""

from typing import Any

from django.http import HttpRequest

from accounts.feeds.symbols import describe
from accounts.models.customers import Account
from accounts.views.imports import row_url
from accounts.web import columns, formats
from accounts.web.tables import Listing, Table, table
from margin import stored
from margin.engine.explain import Explanation, UnitLine
from margin.models.runs import Run
from margin.web.charts import move_labels
from margin.web.flags import FLAG_CHOICES, flag_column
from margin.web.viewing import url_at

VALUE_SOURCES = {"supplied": "Supplier's values", "model": "House model", "price": "Price × move"}
PRICE_SOURCES = {
    ("market", "price"): "Price file",
    ("market", "mid"): "Mid of bid and ask",
    ("market", "last_sale"): "Last sale",
    ("position", "price"): "Position file",
    ("supplier", "price"): "Theoretical values file",
    (None, "model"): "House model",
    (None, "intrinsic"): "Intrinsic value",
}


class UnitTable(Table):
    title = columns.Text("Offset group", link=lambda row: row["url"])
    classes = columns.Text("Classes", wrap=True)
    worst_point = columns.Text("Worst point", orderable=False)
    worst_loss = columns.Money("Worst loss")
    minimum = columns.Money("Minimum")
    saved = columns.Money("Saved by offsets")
    requirement = columns.Money()


class PositionTable(Table):
    name = columns.Text("Position", link=lambda row: row["url"])
    symbol = columns.Text(visible=False)
    class_name = columns.Text("Class", accessor="class", link=lambda row: row["class_url"])
    quantity = columns.Number()
    price = columns.Number(places=4)
    price_source = columns.Text("Price from", link=lambda row: row["price_url"])
    price_date = columns.Day(visible=False)
    market_value = columns.Money("Value")
    method = columns.Text("Margined by")
    other = columns.Money("Other margin")
    flags = flag_column()


def described(series: dict[str, Any]) -> dict[str, Any]:
    """A row of the series table, with its sources in words and as links."""
    treatment = series["treatment"]
    source = PRICE_SOURCES.get((series["price_origin"], series["price_basis"]), formats.words(series["price_basis"]))
    return series | {
        "name": describe(series["symbol"]),
        "price_source": source if series["price"] is not None else None,
        "price_url": row_url(series["price_import"], series["price_file"], series["price_row"]),
        "values_url": row_url(series["values_import"], series["values_file"], series["values_row"]),
        "method": VALUE_SOURCES.get(series["values_source"])
        if series["admitted"]
        else f"Strategy: {formats.words(treatment).lower()}",
    }


def position_rows(run: Run, account: Account, positions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        described(row)
        | {
            "url": url_at(run, "account_position", account.pk, symbol=row["symbol"]),
            "class": row["class"] if row["admitted"] else None,
            "class_url": url_at(run, "account_class", account.pk, name=row["class"]),
            "other": row["conversion_charge"] or None if row["admitted"] else row["strategy_margin"],
        }
        for row in positions
    ]


def position_table(request: HttpRequest, run: Run, account: Account, positions: list[dict[str, Any]]) -> Listing:
    figures = stored.result_of(run).accounts[account.number].figures
    return table(
        request,
        PositionTable,
        position_rows(run, account, positions),
        "positions",
        title="Positions",
        note="Other margin is a conversion loss, or the position's share of strategy margin",
        empty="The account holds no positions.",
        search=("name", "symbol", "class"),
        choices={"flags": FLAG_CHOICES},
        totals={
            "market_value": figures.long_value - figures.short_value,
            "other": figures.strategy + figures.conversion_loss,
        },
        as_of=run.date,
    )


def unit_labels(unit: UnitLine) -> list[str]:
    """Classes with different ranges pair their points by position, so those have no one percentage."""
    if len({tuple(line.moves) for line in unit.classes}) == 1:
        return move_labels(unit.classes[0].moves)
    return [f"Down {step}" for step in range(5, 0, -1)] + [f"Up {step}" for step in range(1, 6)]


def unit_table(request: HttpRequest, run: Run, account: Account, explanation: Explanation) -> Listing:
    rows = [
        {
            "title": unit.title,
            "url": url_at(
                run, "account_offsets" if unit.offsets else "account_class", account.pk, name=unit.classes[0].name
            ),
            "classes": [line.name for line in unit.classes],
            "worst_point": unit_labels(unit)[unit.points.index(min(unit.points))] if unit.worst_loss else None,
            "worst_loss": unit.worst_loss,
            "minimum": unit.minimum,
            "saved": unit.saved_by_offsets if unit.offsets else None,
            "requirement": unit.requirement,
        }
        for unit in explanation.units
    ]
    return table(
        request,
        UnitTable,
        rows,
        "units",
        title="Ten-point margin",
        note="Classes that offset one another form a group; groups never offset",
        empty="Nothing in the account is margined at ten points.",
        totals={"requirement": stored.result_of(run).accounts[account.number].figures.portfolio},
        compact=True,
        per_page=15,
        as_of=run.date,
    )
