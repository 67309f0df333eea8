"""Puts marked options to the house model. It is not an SEC-approved model: what rests on it is `estimated`."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from accounts.feeds.chains import LISTED
from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.forwards import DAYS_A_YEAR, rates_for, with_forwards
from margin.engine.groups import ON_VOLATILITY
from margin.engine.market import Market
from margin.engine.marks import with_marks
from margin.engine.pricing import CashDividends, Options, implied_volatility, option_values, zero_volatility_value
from margin.engine.securities import classify
from margin.engine.series import Floats

_LEAST_TIME_VALUE = 0.005  # half a cent: what a price rounded down to its floor can hide
_WORTH_SIFTING = 20_000  # symbols
_SMALLEST_STRIKE = 1e-6  # cash in a deliverable can exceed the strike

# A live option that has an underlying price, and a price or a volatility of its own.
MODELLABLE = (
    pl.col("kind").is_in(kinds.OPTIONS)
    & ~pl.col("expired")
    & pl.all_horizontal(pl.col("spot", "net_strike", "expiry", "right").is_not_null())
    & pl.any_horizontal(pl.col("price", "supplied_volatility").is_not_null())
)
# What `model_terms` and `marks_and_sizes` read.
MODEL_INPUTS = (
    *("underlying", "expiry", "settles_at_open", "shares_per_unit", "dividend_yield", "on_future", "cash_settled"),
    *("group", "spot", "net_strike", "right", "american", "price", "multiplier", "fx"),
)


def with_model_values(
    series: pl.DataFrame, moves: NDArray[np.float64], market: Market
) -> tuple[pl.DataFrame, pl.Series]:
    """Fills in the gains at `moves` that nobody supplied, and each volatility. Also gives the unshocked values."""
    wanted = series.select(MODELLABLE & ((pl.col("values_source") == "model") | pl.col("price").is_null()))
    rows = wanted.to_series().fill_null(False).arg_true()
    number, text = (pl.repeat(None, series.height, dtype=kind, eager=True) for kind in (pl.Float64, pl.String))
    if rows.is_empty():
        return series.with_columns(volatility=number, volatility_source=text), number
    options = with_volatilities(series[rows], market)
    terms = model_terms(options, market)
    spots = terms.spot[:, None] * (1 + np.insert(moves[rows.to_numpy()], 0, 0.0, axis=1))
    values = option_values(terms, options["volatility"].to_numpy(), spots)
    gains = np.full(moves.shape, np.nan)
    gains[rows.to_numpy()] = option_gains(options, values[:, 1:], values[:, :1])
    series = series.with_columns(
        *(
            pl.when("admitted").then(pl.coalesce(name, pl.Series(gains[:, point], nan_to_null=True))).alias(name)
            for point, name in enumerate(POINTS)
        ),
        volatility=number.clone().scatter(rows, options["volatility"]),
        volatility_source=text.scatter(rows, options["volatility_source"]),
    )
    return series, number.scatter(rows, values[:, 0])


def option_gains(
    options: pl.DataFrame, shocked: NDArray[np.float64], unshocked: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Dollars that one long contract gains as the model's value a share goes from `unshocked` to each of `shocked`.

    A borrowed volatility can value an option above its mark, and the mark is all that there is to lose.
    """
    marks, sizes = marks_and_sizes(options)
    return np.maximum(shocked - unshocked, -marks[:, None]) * sizes[:, None]


def marks_and_sizes(options: pl.DataFrame) -> tuple[Floats, Floats]:
    return options["price"].fill_null(np.inf).to_numpy(), options["multiplier"].to_numpy() * options["fx"].to_numpy()


def model_terms(options: pl.DataFrame, market: Market) -> Options:
    days = options.select(market.days_left(options["expiry"])).to_series().to_numpy().astype(float)
    rate = rates_for(days, market)
    dividends = _cash_dividends(options.with_columns(days_left=days), market)
    # A security has a yield or cash dividends, never both.
    paid_in_cash = options["underlying"].is_in(
        market.dividends.filter(pl.col("ex_date") > market.day)["symbol"].implode()
    )
    dividend_yield = np.where(paid_in_cash.to_numpy(), 0.0, options["dividend_yield"].fill_null(0.0).to_numpy())
    on_forward = options.select(pl.col("on_future") | ON_VOLATILITY).to_series().to_numpy()
    return Options(
        spot=options["spot"].to_numpy(),
        strike=np.maximum(options["net_strike"].to_numpy(), _SMALLEST_STRIKE),
        years=days / DAYS_A_YEAR,
        rate=rate,
        dividend_yield=np.where(on_forward, rate, dividend_yield),
        is_call=(options["right"] == "C").to_numpy(),
        american=options["american"].to_numpy(),
        dividends=dividends,
    )


def with_volatilities(options: pl.DataFrame, market: Market) -> pl.DataFrame:
    """Implied from the price; else supplied; else the neighbouring strikes'; else half a cent's; else the default."""
    options = _with_own_volatility(options, market)
    for source, find in _FALLBACKS.items():
        lacking = options["volatility"].is_null().to_numpy()
        if not lacking.any():
            break
        found = np.full(options.height, np.nan)
        found[lacking] = find(options.filter(lacking), market)
        borrowed = pl.Series(found, nan_to_null=True)
        options = options.with_columns(
            volatility=pl.coalesce("volatility", borrowed),
            volatility_source=pl.coalesce("volatility_source", pl.when(borrowed.is_not_null()).then(pl.lit(source))),
        )
    return options


def _with_own_volatility(options: pl.DataFrame, market: Market) -> pl.DataFrame:
    priced = options["price"].is_not_null().to_numpy()
    solved = np.full(options.height, np.nan)
    if priced.any():
        quoted = options[MODEL_INPUTS].filter(priced)
        solved[priced] = implied_volatility(model_terms(quoted, market), quoted["price"].to_numpy())
    implied = pl.Series(solved).fill_nan(None)
    return options.with_columns(
        volatility=pl.coalesce(implied, "supplied_volatility"),
        volatility_source=pl.when(implied.is_not_null())
        .then(pl.lit("implied"))
        .when(pl.col("supplied_volatility").is_not_null())
        .then(pl.lit("supplied")),
    )


def _neighbouring_volatility(options: pl.DataFrame, market: Market) -> NDArray[np.float64]:
    """Linear between the nearest strikes of the same expiry that the day's prices cover, held or not."""
    chain = ["underlying", "expiry"]
    symbols, chains = pl.concat([market.quotes["symbol"], market.supplied["symbol"]]), options.select(chain).unique()
    if len(symbols) > _WORTH_SIFTING:
        symbols = _in_chains(symbols, chains, market)
    quoted = with_marks(classify(symbols, market).join(chains, on=chain, how="semi"), market)
    quoted = with_forwards(quoted, market).filter(
        MODELLABLE & (pl.col("price_date").fill_null(market.day) == market.day) & ~pl.col("adjusted")
    )
    known = _with_own_volatility(quoted, market).drop_nulls("volatility")
    wanted = options.select(*chain, "right", "strike").with_row_index()
    same_right = _between_strikes(wanted, known, [*chain, "right"])
    return same_right.fill_null(_between_strikes(wanted, known, chain)).fill_null(np.nan).to_numpy()


def _in_chains(symbols: pl.Series, chains: pl.DataFrame, market: Market) -> pl.Series:
    """Listed options of one root and expiry are of one chain unless described singly, so one can speak for all."""
    symbol = pl.col("symbol")
    listed = symbol.str.contains(LISTED) & ~symbol.is_in(market.instruments["symbol"].implode())
    rows = symbols.to_frame().with_columns(listed=listed, stem=symbol.str.head(-9))
    speakers = rows.filter("listed").unique("stem")
    found = classify(speakers["symbol"], market).join(chains, on=chains.columns, how="semi")["symbol"]
    return rows.filter(~pl.col("listed") | pl.col("stem").is_in(found.str.head(-9).implode()))["symbol"]


def _half_cent_volatility(options: pl.DataFrame, market: Market) -> NDArray[np.float64]:
    """Only for a price that shows no time value. One that is too high says nothing of the kind."""
    terms = model_terms(options, market)
    least = zero_volatility_value(terms) + _LEAST_TIME_VALUE
    return implied_volatility(terms, np.where(options["price"].to_numpy() <= least, least, np.nan))


def _default_volatility(options: pl.DataFrame, market: Market) -> NDArray[np.float64]:
    return np.full(options.height, market.settings.default_volatility)


_FALLBACKS = {
    "neighbours": _neighbouring_volatility,
    "half_cent": _half_cent_volatility,
    "default": _default_volatility,
}


def _between_strikes(wanted: pl.DataFrame, known: pl.DataFrame, by: list[str]) -> pl.Series:
    smile = known.group_by(*by, "strike").agg(pl.col("volatility").sort().mean()).sort("strike")
    found = wanted.sort("strike")
    for side, strategy in (("low", "backward"), ("high", "forward")):
        nearest = smile.select(
            *by, "strike", pl.col("strike").alias(f"{side}_strike"), pl.col("volatility").alias(side)
        )
        found = found.join_asof(nearest, on="strike", by=by, strategy=strategy, check_sortedness=False)  # type: ignore[arg-type]
    low, high = pl.col("low"), pl.col("high")
    share = (pl.col("strike") - pl.col("low_strike")) / (pl.col("high_strike") - pl.col("low_strike"))
    return found.sort("index").select(pl.coalesce((low + share * (high - low)).fill_nan(None), low, high)).to_series()


def _cash_dividends(options: pl.DataFrame, market: Market) -> CashDividends:
    coming = market.dividends.filter(pl.col("ex_date") > market.day).select("ex_date", "amount", underlying="symbol")
    paid = (
        options.select("underlying", "expiry", "shares_per_unit", "days_left")
        .with_row_index()
        .join(coming, on="underlying")
        .filter(pl.col("ex_date") <= pl.col("expiry"))
        .sort("index", "ex_date")
    )
    return CashDividends(
        starts=np.searchsorted(paid["index"].to_numpy(), np.arange(options.height + 1)),
        years=(paid["days_left"] - (paid["expiry"] - paid["ex_date"]).dt.total_days()).to_numpy() / DAYS_A_YEAR,
        amounts=(paid["amount"] * paid["shares_per_unit"]).to_numpy(),
    )
