"""Which underlying an option root stands for, and which symbols name a futures contract."""

import polars as pl

from accounts.feeds.symbols import INDEX_OF_ROOT
from margin.engine.market import Market

FLEX = r"^\d([A-Z])"  # 2SPY, 4SPX
_CONTRACT_MONTH = r"[A-Z0-9]{1,4}[FGHJKMNQUVXZ]\d\d?"
LIKE_A_FUTURE = rf"^{_CONTRACT_MONTH}$"  # the reader brings every spelling to ESH6 or ESH26
LIKE_A_FUTURE_OPTION = rf"^{_CONTRACT_MONTH}[CP]\d[\d.]*$"
_SAME_SECURITY = 0.05  # two feeds' prices for one share differ by less


def share_classes(market: Market) -> dict[str, str]:
    """Option roots and OCC drop the dot of a share class: BRKB is BRK.B, unless it is plainly another security."""
    described = market.instruments.filter(pl.col("kind") != "option")["symbol"]
    named = pl.concat([market.quotes["symbol"], described])
    dotted = {it.replace(".", ""): it for it in named.filter(named.str.contains(r"^[A-Z]+\.[A-Z]$")).sort()}
    if not dotted:
        return {}
    both = pl.col("symbol").is_in([*dotted, *dotted.values()])
    prices = dict(market.quotes.filter(both).select("symbol", "price").iter_rows())
    taken = set(described.filter(described.is_in(list(dotted))))
    for root, symbol in dotted.items():
        if root in prices and abs(prices[root] - prices.get(symbol, 0.0)) > _SAME_SECURITY * prices[root]:
            taken.add(root)
    return {root: symbol for root, symbol in dotted.items() if root not in taken}


def index_roots(market: Market, known: pl.DataFrame) -> dict[str, str]:
    """Weekly and afternoon-settled roots, each with the index whose price it takes."""
    classes = dict(known.filter(pl.col("kind") == "index").select("symbol", "class").iter_rows())
    weekly = {f"{index}W": index for index in classes}
    # A symbol that has a price, or a place of its own in the reference data, is no weekly root.
    for symbol, kind, name in known.filter(pl.col("symbol").is_in(list(weekly)))["symbol", "kind", "class"].rows():
        if kind != "index" or name != classes[weekly[symbol]]:
            del weekly[symbol]
    priced = market.quotes["symbol"]
    for symbol in priced.filter(priced.is_in(list(weekly))):
        del weekly[symbol]
    rules = market.rulebook.classes
    return (
        weekly | INDEX_OF_ROOT | {root: name for name in rules for root, size in rules[name].roots.items() if size == 1}
    )
