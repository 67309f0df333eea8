"""An account's strategy margin as a table: its pairings, and then what is left alone."""

from collections import defaultdict
from typing import Any

from django.http import HttpRequest

from accounts.feeds.symbols import describe
from accounts.web import columns, formats
from accounts.web.tables import Listing, Table, table
from margin.engine.explain import Explanation
from margin.models.runs import Run

_NAMES = {
    "straddle": "Short straddle or strangle",
    "long_box": "Long European box",
    "protective_put": "Stock with a put",
    "protective_call": "Short stock with a call",
    "delivered_shares": "Delivered at expiry",
    "exercised": "Shares from exercise",
    "ineligible": "No rate: 100%",
}


class PairingTable(Table):
    underlying = columns.Text()
    name = columns.Text("Charged as")
    legs = columns.Text("Positions", wrap=True, orderable=False)
    unpaired = columns.Money("Leg by leg")
    requirement = columns.Money()


def pairing_rows(explanation: Explanation) -> list[dict[str, Any]]:
    """They add up to the account's strategy margin. A position that cannot be charged has None."""
    rows: list[dict[str, Any]] = []
    paired: dict[str, float] = defaultdict(float)
    for line in explanation.pairings:
        for symbol, quantity in line.legs:
            paired[symbol] += quantity
        amounts = {"unpaired": line.unpaired, "requirement": line.requirement}
        rows.append({"underlying": line.underlying, "name": line.name, "legs": line.legs} | amounts)
    for position in explanation.positions:
        left = round(position["quantity"] - paired[position["symbol"]], 6)
        if position["admitted"] or not left:
            continue
        rate, name = position["strategy_long" if left > 0 else "strategy_short"], position["treatment"]
        if name in ("stock", "option"):
            name = f"{'long' if left > 0 else 'short'}_{name}"
        about = {"underlying": position["underlying"] or position["symbol"], "name": name}
        alone = dict.fromkeys(("unpaired", "requirement"), None if rate is None else rate * abs(left))
        rows.append(about | {"legs": [(position["symbol"], left)]} | alone)
    return sorted(rows, key=lambda row: row["underlying"])


def pairing_table(request: HttpRequest, run: Run, explanation: Explanation, title: str, total: Any) -> Listing:
    def leg(symbol: str, quantity: float) -> str:
        return f"{'+' * (quantity > 0)}{formats.number(quantity)} {describe(symbol)}"

    rows = [
        row
        | {"name": _NAMES.get(row["name"], formats.words(row["name"]))}
        | {"legs": "; ".join(leg(*each) for each in row["legs"])}
        for row in pairing_rows(explanation)
    ]
    return table(
        request,
        PairingTable,
        rows,
        "pairings",
        title=title,
        note="Grouped for the lowest total. Short premiums are left out, since equity already counts them",
        empty="The account holds no positions.",
        totals={"unpaired": sum(row["unpaired"] or 0 for row in rows), "requirement": total},
        per_page=25,
        as_of=run.date,
    )
