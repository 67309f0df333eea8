"""What a row of each daily file means, beyond the types of its cells."""

from collections.abc import Callable
from datetime import date

import polars as pl

from accounts.feeds.cells import Rows, shaped
from accounts.feeds.records import is_total
from accounts.feeds.symbols import is_option, option_symbol, option_terms

_TERMS = ["symbol", "underlying", "expiry", "right", "strike"]


def _series(
    symbol: str | None, underlying: str | None, expiry: date | None, right: str | None, strike: float | None
) -> str:
    """The symbol of a row that gives an option's terms in columns of their own."""
    is_root = symbol is not None and len(symbol.replace(".", "")) <= 6
    if symbol and (is_option(symbol) or not (is_root or underlying)):
        return symbol
    if not (expiry and right and strike):
        missing = [name for name, term in (("expiry", expiry), ("right", right), ("strike", strike)) if not term]
        raise ValueError(f"is an option with no {' or '.join(missing)}")
    return option_symbol((symbol if is_root else underlying) or "", expiry, right, strike)


def _bare_root() -> pl.Expr:
    """Whether a row names only its underlying, and so would pass for the stock."""
    return (
        pl.col("symbol").is_null()
        | (pl.col("symbol") == pl.col("underlying"))
        | pl.col("symbol").str.contains("^[A-Z]{1,5}$")
    )


def join_option_columns(rows: Rows) -> None:
    if not rows.has("strike") and not rows.has("right"):
        return
    named = "symbol" if rows.has("symbol") else "underlying"
    rows.refuse(pl.col("symbol").is_null() & pl.col("underlying").is_null(), None, f"{rows.labels[named]} is blank")
    optional = pl.col("right").is_not_null() | (pl.col("strike") > 0).fill_null(False)
    rows.refuse(
        ~optional & pl.col("expiry").is_not_null() & _bare_root(), named, "has an expiry but no right or strike"
    )
    distinct = rows.good().filter(optional).select(_TERMS).unique()
    results: list[tuple[str | None, str | None]] = []
    for terms in distinct.iter_rows():
        try:
            results.append((_series(*terms), None))
        except ValueError as error:
            results.append((None, str(error)))
    built = pl.DataFrame(results, {"series": pl.String, "cause": pl.String}, orient="row")
    rows.frame = rows.frame.join(distinct.hstack(built), _TERMS, "left", nulls_equal=True, maintain_order="left")
    rows.refuse(pl.col("cause").is_not_null(), named, pl.col("cause"))
    rows.reading.own_symbols = rows.good().filter(pl.col("series") != pl.col("symbol")).select("row", own="symbol")
    rows.set(symbol=pl.coalesce("series", "symbol", "underlying"))
    refuse_other_terms(rows)


def refuse_other_terms(rows: Rows) -> None:
    """Refuses an expiry, right or strike that contradicts the row's OCC symbol."""
    rows.set(terms=option_terms(pl.col("symbol")))
    for name in ("expiry", "right", "strike"):
        cause = pl.format("disagrees with the symbol {}", "symbol")
        rows.refuse(pl.col(name) != pl.col("terms").struct.field(name), name, cause)


def _apply_side(rows: Rows, name: str) -> None:
    if not rows.has("side"):
        return
    amount, side = pl.col(name), pl.col("side")
    rows.refuse((side > 0) & (amount < 0), name, pl.format("is negative, but its side is {}", rows.written("side")))
    if rows.frame["side"].is_not_null().any():
        rows.refuse(side.is_null() & (amount > 0), name, f"has no sign, and {rows.labels['side']} is blank")
    rows.set(**{name: pl.when(side < 0).then(-amount.abs()).otherwise(amount)})


def _net(rows: Rows, name: str, plus: str, minus: str) -> None:
    """Fills a signed column from a pair of unsigned ones. Where a file has both, they must agree."""
    given = pl.col(plus).is_not_null() | pl.col(minus).is_not_null()
    net = pl.col(plus).fill_null(0) - pl.col(minus).abs().fill_null(0)
    if rows.has(name) and rows.has(minus):
        cause = f"does not agree with {rows.labels[minus]}: give one signed figure"
        rows.refuse((pl.col(minus) != 0) & ((pl.col(name) - net).abs() > 0.004), name, cause)
    elif not rows.has(name):
        if minus == "debit":  # a negative debit is either a debit with its sign, or a credit
            mixed = (pl.col(minus) < 0) & ((pl.col(minus) > 0).any() | pl.lit(not rows.has(plus)))
            rows.refuse(mixed, minus, "could be a debit or a credit: head the column 'cash', with debits negative")
        rows.set(**{name: pl.when(given).then(net)})


def _dollars_only(rows: Rows) -> None:
    rows.refuse(
        ~pl.col("currency").str.to_uppercase().is_in(["USD", "$"]), "currency", "is not USD: convert the amount"
    )


def _keep_prices(rows: Rows, origin: str) -> None:
    if rows.has("price") or origin == "market":
        basis = (
            pl.col("basis") if "basis" in rows.frame else pl.when(pl.col("price").is_not_null()).then(pl.lit("price"))
        )
        prices = shaped("prices", rows.good().with_columns(origin=pl.lit(origin), basis=basis))
        prices = prices.filter(pl.col("price").is_not_null() | pl.col("volatility").is_not_null())
        rows.reading.tables["prices"] = prices
        rows.note(pl.col("price") == 0, "A price of zero is taken as stated")
    if rows.has("currency"):
        foreign = rows.good().filter(~pl.col("currency").str.to_uppercase().is_in(["USD", "$"]))
        columns = ("symbol", pl.col("currency").str.to_uppercase(), "file", "row")
        rows.reading.tables["currencies"] = foreign.select(columns).unique(["symbol", "currency"], keep="first")


def mid(bid: pl.Expr, ask: pl.Expr) -> pl.Expr:
    """Null unless the quote has both sides, is not crossed, and is not 0 at 0."""
    return pl.when((bid <= ask) & ((bid != 0) | (ask != 0))).then(((bid + ask) / 2).round(10))


def _positions(rows: Rows) -> None:
    join_option_columns(rows)
    _net(rows, "quantity", "long", "short")
    rows.refuse(pl.col("quantity").is_null(), None, f"{rows.labels.get('quantity', 'quantity')} is blank")
    accounts = rows.frame["account"].unique().to_frame().filter(is_total(pl.col("account")))["account"]
    if len(accounts):
        cause = "could be an account or a total: remove the row, or rename the account"
        rows.refuse(pl.col("account").is_in(accounts.implode()), "account", cause)
    _apply_side(rows, "quantity")
    if rows.has("is_short"):
        quantity = pl.col("quantity")
        rows.refuse(~pl.col("is_short") & (quantity < 0), "quantity", "is negative, but is marked as not short")
        rows.set(quantity=pl.when("is_short").then(-quantity.abs()).otherwise(quantity))
    _keep_prices(rows, "position")


def _balances(rows: Rows) -> None:
    _net(rows, "cash", "credit", "debit")
    rows.refuse(pl.col("cash").is_null() & pl.col("equity").is_null(), None, "gives neither cash nor equity")
    _dollars_only(rows)
    _apply_side(rows, "cash")


def _prices(rows: Rows) -> None:
    join_option_columns(rows)
    price, bid, ask = pl.col("price"), pl.col("bid"), pl.col("ask")
    rows.note(price.is_null() & (bid > ask), "A crossed quote is not a price")
    rows.set(
        price=pl.coalesce(price, mid(bid, ask)),
        basis=pl.when(price.is_not_null()).then(pl.lit("price")).when(mid(bid, ask).is_not_null()).then(pl.lit("mid")),
        volatility=pl.when(pl.col("volatility") > 0).then("volatility"),
    )
    # A negative bid is checked like a negative price, once it is known what the symbol is.
    rows.reading.tables["negatives"] = (
        rows.good()
        .filter((bid < 0) | (ask < 0), price >= 0)
        .select("symbol", "file", "row", price=pl.min_horizontal(bid, ask))
    )
    rows.note(price.is_null(), "No price")
    _keep_prices(rows, "market")


def _theoreticals(rows: Rows) -> None:
    join_option_columns(rows)
    _keep_prices(rows, "supplier")


def _trades(rows: Rows) -> None:
    join_option_columns(rows)
    _apply_side(rows, "quantity")
    rows.set(cancelled=pl.col("cancelled").fill_null(False), kind=pl.col("kind").replace("trade", None))
    rows.refuse(
        (pl.col("quantity") == 0) & ~pl.col("cancelled"), "quantity", "is zero: mark the trade cancelled instead"
    )


def _transfers(rows: Rows) -> None:
    _dollars_only(rows)
    amount, symbol, quantity = pl.col("amount"), pl.col("symbol"), pl.col("quantity")
    rows.set(kind=pl.col("kind").replace("transfer", None))
    # A dividend or a fee may name the shares that it is for, and still moves only cash.
    securities = pl.col("kind").is_null() & quantity.is_not_null() & ((quantity != 0) | amount.is_null())
    rows.refuse(securities & symbol.is_null(), "quantity", "has no symbol")
    rows.refuse(securities & (amount != 0), None, "gives both an amount and a quantity: put each in a row of its own")
    rows.refuse(~securities & amount.is_null(), None, f"{rows.labels.get('amount', 'amount')} is blank")
    rows.set(symbol=pl.when(securities).then(symbol), quantity=pl.when(securities).then(quantity))
    _apply_side(rows, "amount")
    _apply_side(rows, "quantity")
    rows.set(amount=pl.when(symbol.is_null()).then(amount).otherwise(0.0))


DAILY_RULES: dict[str, Callable[[Rows], None]] = {
    "positions": _positions,
    "balances": _balances,
    "prices": _prices,
    "theoreticals": _theoreticals,
    "trades": _trades,
    "transfers": _transfers,
}
