"""What a row of each daily file means, beyond the types of its cells."""

from collections.abc import Callable
from datetime import date

import polars as pl

from accounts.feeds import chains, futures, names
from accounts.feeds.cells import Rows, shaped
from accounts.feeds.chains import LISTED
from accounts.feeds.chains import mid as mid
from accounts.feeds.problems import quoted
from accounts.feeds.records import is_total
from accounts.feeds.symbols import INDEX_OF_ROOT, is_option, option_symbol, option_terms

_TERMS = ["symbol", "underlying", "root", "expiry", "right", "strike"]
_CONTRACTS = r"(?i)^(?:(?:equity |index |stock |listed )?(?:opt|options?|fut|futures?)|fop|futures? options?|call|put)$"
_SIGNS = {"fee": -1.0, "dividend": 1.0}
_FUTURES = r"(?i)^(?:index )?(?:fut|futures?)$"


def _series(
    symbol: str | None,
    underlying: str | None,
    root: str | None,
    expiry: date | None,
    right: str | None,
    strike: float | None,
) -> str:
    """The symbol of a row that gives an option's terms in columns of their own. Its root names the series."""
    is_root = symbol is not None and len(symbol.replace(".", "")) <= 6
    if symbol and (is_option(symbol) or not (is_root or underlying or root)):
        return symbol
    if not (expiry and right and strike):
        missing = [name for name, term in (("expiry", expiry), ("right", right), ("strike", strike)) if not term]
        raise ValueError(f"is an option with no {' or '.join(missing)}")
    # Some files call the index the root, beside a symbol that says more: SPX and SPXW.
    if root and not (symbol and is_root and symbol != underlying and symbol.startswith(root)):
        return option_symbol(root, expiry, right, strike)
    return option_symbol((symbol if is_root else underlying) or "", expiry, right, strike)


def _bare_root() -> pl.Expr:
    """Whether a row names only its underlying, and so would pass for the stock."""
    return (
        pl.col("symbol").is_null()
        | pl.col("symbol").eq_missing(pl.col("underlying"))
        | pl.col("symbol").str.contains("^[A-Z]{1,5}$")
    )


def _take_fuller_symbols(rows: Rows) -> None:
    """An option's own symbol, in a second column, beats that of its underlying in the first."""
    symbol = pl.col("symbol")
    for name in ("option_symbol", "root"):
        if rows.has(name):
            fuller = pl.col(name).str.contains(LISTED)
            clash = fuller & symbol.str.contains(LISTED) & (pl.col(name) != symbol)
            rows.refuse(clash, name, pl.format("disagrees with the symbol {}", symbol))
            rows.set(symbol=pl.when(fuller).then(name).otherwise(symbol), **{name: pl.when(~fuller).then(name)})
    if rows.has("root"):
        root, written = pl.col("root").str.replace(".", "", literal=True), symbol.str.head(-15)
        other = symbol.str.contains(LISTED) & ~written.str.contains(root, literal=True)
        other &= written.replace(INDEX_OF_ROOT) != root
        rows.refuse(other, "root", pl.format("disagrees with the symbol {}", symbol))


def join_option_columns(rows: Rows) -> None:
    if rows.has("strike") or rows.has("option_symbol") or rows.has("bid"):
        rows.set(own=pl.col("symbol"))
    _take_fuller_symbols(rows)
    if not rows.has("strike") and not rows.has("right"):
        return
    named = next(name for name in ("symbol", "root", "underlying") if rows.has(name))
    unnamed = pl.all_horizontal(pl.col("symbol", "underlying", "root").is_null())
    rows.refuse(unnamed, None, f"{rows.labels[named]} is blank")
    optional = pl.col("right").is_not_null() | (pl.col("strike") > 0).fill_null(False)
    rows.refuse(
        ~optional & pl.col("expiry").is_not_null() & _bare_root(), named, "has an expiry but no right or strike"
    )
    distinct = rows.frame.filter(optional).select(_TERMS).unique()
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
    rows.set(symbol=pl.coalesce("series", "symbol", "underlying", "root"))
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


def dollars_only(rows: Rows) -> None:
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


def _note_contracts(rows: Rows) -> None:
    """Spells a future that a row gives as a root and an expiry, and keeps what else shows a row to be no stock."""
    claims = []
    if rows.has("security_type"):
        stated = pl.col("security_type")
        dated = stated.str.contains(_FUTURES) & pl.col("expiry").is_not_null() & _bare_root()
        named = rows.frame.filter(dated, pl.col("symbol").is_not_null()).select("symbol", "expiry").unique()
        for root, expiry in named.iter_rows():
            spelling = futures.contract(root, expiry)
            rows.reading.odd_symbols.add(spelling)
            rows.reading.other_spellings[spelling] = [f"{spelling[:-1]}{expiry:%y}", root]
            chosen = dated & (pl.col("symbol") == root) & (pl.col("expiry") == expiry)
            rows.set(symbol=pl.when(chosen).then(pl.lit(spelling)).otherwise("symbol"))
        claims.append(pl.when(stated.str.contains(_CONTRACTS)).then(pl.format("its type is {}", quoted(stated))))
    if rows.has("multiplier"):
        size = pl.col("multiplier").str.replace_all(",", "").cast(pl.Float64, strict=False)
        claims.append(pl.when(~size.is_in([0.0, 1.0, 100.0])).then(pl.format("its multiplier is {}", "multiplier")))
    if rows.has("expiry"):
        claims.append(
            pl.when(pl.col("expiry").is_not_null() & _bare_root() & pl.col("right").is_null()).then(
                pl.lit("it has an expiry")
            )
        )
    if claims:
        rows.reading.claims = rows.good().select("row", claim=pl.coalesce(claims)).drop_nulls()


def _positions(rows: Rows) -> None:
    _note_contracts(rows)
    join_option_columns(rows)
    if chains.gives_last_sales(rows):
        rows.set(price=pl.when(pl.col("price") != 0).then("price"))
    _net(rows, "quantity", "long", "short")
    rows.refuse(pl.col("quantity").is_null(), None, f"{rows.labels.get('quantity', 'quantity')} is blank")
    accounts = names.distinct(rows.frame["account"]).to_frame().filter(is_total(pl.col("account")))["account"]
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
    dollars_only(rows)
    _apply_side(rows, "cash")


def _prices(rows: Rows) -> None:
    join_option_columns(rows)
    price, bid, ask = pl.col("price"), pl.col("bid"), pl.col("ask")
    chain = chains.is_chain(rows)
    if chain:
        for name in ("bid", "ask", "price"):
            rows.refuse((pl.col(name) < 0) & pl.col("symbol").str.contains(LISTED), name, "cannot be negative")
    chains.choose_prices(rows)
    chains.check_volatilities(rows, chain)
    if chain:
        chains.refuse_repeats(rows)
    # No currency is worth nothing.
    rows.set(price=pl.when((price != 0) | ~pl.col("symbol").str.contains("^[A-Z]{3}USD$")).then(price))
    # A negative bid is checked like a negative price, once it is known what the symbol is.
    rows.reading.tables["negatives"] = (
        rows.good()
        .filter((bid < 0) | (ask < 0), price >= 0)
        .select("symbol", "file", "row", price=pl.min_horizontal(bid, ask))
    )
    rows.note(price.is_null(), "No price")
    _keep_prices(rows, "market")
    if chain:
        rows.reading.yields = rows.reading.yields or not rows.has("price") or (rows.frame["basis"] != "price").any()
        if rows.has("underlying_price") or rows.has("underlying_bid"):
            rows.reading.tables["prices"] = pl.concat([rows.reading.tables["prices"], chains.underlying_prices(rows)])
        listed = pl.col("symbol").str.contains(LISTED)
        rows.set(series=pl.when(listed).then("symbol"))
        chains.set_aside(rows, "series", options=listed | rows.written("right").is_not_null() | (pl.col("strike") > 0))


def _theoreticals(rows: Rows) -> None:
    join_option_columns(rows)
    _keep_prices(rows, "supplier")


def _complete_events(rows: Rows) -> None:
    """An expiry and its like have no time and often no price, and the word for one may stand in place of a side."""
    kind, quantity = pl.col("kind"), pl.col("quantity")
    priceless = kind.is_in(["expiry", "action"]) | (kind.is_not_null() & pl.col("symbol").str.contains(LISTED))
    hour = pl.when(kind == "action").then(0).when(kind.is_not_null()).then(16)
    rows.set(
        price=pl.col("price").fill_null(pl.when(priceless).then(0.0)),
        time=pl.col("time").fill_null(pl.col("date").cast(pl.Datetime("us")) + pl.duration(hours=hour)),
    )
    for name in ("price", "time"):
        rows.refuse(pl.col(name).is_null(), None, f"{rows.labels[name]} is blank")
    if rows.has("side"):  # where other rows' quantities bear a sign, so does this one's
        signed = kind.is_not_null() & (quantity < 0).any()
        rows.set(side=pl.col("side").fill_null(pl.when(signed).then(quantity.sign())))


def _trades(rows: Rows) -> None:
    _note_contracts(rows)
    join_option_columns(rows)
    rows.set(cancelled=pl.col("cancelled").fill_null(False), kind=pl.col("kind").replace("trade", None))
    if rows.has("kind"):
        _complete_events(rows)
    _apply_side(rows, "quantity")
    rows.refuse(
        (pl.col("quantity") == 0) & ~pl.col("cancelled"), "quantity", "is zero: mark the trade cancelled instead"
    )


def _transfers(rows: Rows) -> None:
    dollars_only(rows)
    amount, symbol, quantity = pl.col("amount"), pl.col("symbol"), pl.col("quantity")
    rows.set(kind=pl.col("kind").replace("transfer", None))
    # A dividend or a fee may name the shares that it is for, and still moves only cash.
    securities = pl.col("kind").is_null() & quantity.is_not_null() & ((quantity != 0) | amount.is_null())
    rows.refuse(securities & symbol.is_null(), "quantity", "has no symbol")
    rows.refuse(securities & (amount != 0), None, "gives both an amount and a quantity: put each in a row of its own")
    rows.refuse(~securities & amount.is_null(), None, f"{rows.labels.get('amount', 'amount')} is blank")
    rows.set(symbol=pl.when(securities).then(symbol), quantity=pl.when(securities).then(quantity))
    if rows.has("side") and rows.has("kind"):  # a fee is money out, though its row names no direction
        signed = pl.col("kind").is_not_null() & (amount < 0).any()
        implied = pl.when(signed).then(amount.sign()).otherwise(pl.col("kind").replace_strict(_SIGNS, default=None))
        rows.set(side=pl.col("side").fill_null(pl.when(amount > 0).then(implied)))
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
