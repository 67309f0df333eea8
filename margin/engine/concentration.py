"""Each book's exposure to each underlying, its loss if that gaps, and how long the market would take to absorb it."""

from typing import overload

import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from margin.engine import kinds
from margin.engine.flags import Flag
from margin.engine.market import Market
from margin.engine.requirement import worst_loss
from margin.engine.revaluation import with_debt_exposure
from margin.engine.scenarios import RATES
from margin.engine.search import STILL, ClassBooks
from margin.engine.series import Holdings, Series
from margin.engine.stress import scenario_gains

BROAD, TREASURIES, NO_SECTOR = "Broad indexes", "Treasuries", "No sector stated"

_KIND = pl.col("kind")
_SIZE = pl.col("multiplier") * pl.col("fx")


def exposures(series: Series, holdings: Holdings) -> pl.DataFrame:
    """A row per `owner` and `base`, sorted so, with the base's `sector`, `average_volume` and `broad` (an index).

    `net` and `shares` are delta-equivalent and signed; `gross` adds up each position's dollars without its sign.
    A position whose delta is unknown adds nothing and clears `complete`. `shares` is null if it cannot be known.
    A bond counts at its value, and its `shares` are its face. Treasuries are `broad`. Money funds have no rows.
    """
    debt, treasury = pl.col("debt"), pl.col("treasury")
    units = (
        unit_exposures(with_debt_exposure(series.frame))
        .with_columns(debt=series.frame["kind"].is_in(kinds.DEBT), treasury=series.frame["kind"] == "treasury")
        .with_columns(
            moves=pl.col("moves") | debt,
            shares=pl.when(debt).then(1.0).otherwise("shares"),
            broad=pl.col("broad") | treasury,
            sector=pl.coalesce("sector", pl.when(treasury).then(pl.lit(TREASURIES))),
        )
    )
    positions = (
        units.select("base", "dollars", "shares", "moves")[holdings.series]
        .with_columns(
            pl.col("dollars", "shares") * pl.Series(holdings.quantity, dtype=pl.Float64),
            owner=pl.Series(holdings.owner, dtype=pl.Int64),
        )
        .filter("moves")
    )
    dollars, shares = pl.col("dollars"), pl.col("shares")
    traits = units.group_by("base").agg(pl.col("sector", "average_volume", "broad").drop_nulls().first())
    return (
        positions.group_by("owner", "base")
        .agg(
            net=dollars.sum(),
            shares=pl.when(shares.null_count() == 0).then(shares.sum()),
            gross=dollars.abs().sum(),
            complete=dollars.null_count() == 0,
        )
        .join(traits, on="base")
        .sort("owner", "base")
    )


def with_gap_losses(held: pl.DataFrame, series: Series, holdings: Holdings, market: Market) -> pl.DataFrame:
    """Adds to `exposures` each row's `class`, and the worst loss on a fall and on a rise of up to the firm's name gap.

    A class moves as one, so its loss stands once, on the owner's largest row in it. A Treasury gaps by the standard
    rate shifts. A broad index is no name, and has none.
    """
    frame, size = series.frame, market.settings.name_gap
    books = ClassBooks(frame, holdings, market)
    treasury, name = (frame["kind"] == "treasury").to_numpy(), (frame["breadth"] != "broad").to_numpy()
    gains = books.points(name & ~treasury, size, size)
    if treasury.any():
        shifted = scenario_gains(frame.filter(treasury), market, sorted(RATES, key=lambda it: -it.rates))
        gains[:, [0, -1]] += books.held[:, np.flatnonzero(treasury)] @ shifted[:, [0, -1]]
    losses = pl.DataFrame(
        {
            "owner": books.owner,
            "class": frame["class"].gather(books.member),
            "gap_down": worst_loss(gains[:, :STILL]),
            "gap_up": worst_loss(gains[:, STILL:]),
        }
    ).filter(name[books.member])
    largest = pl.col("gross").rank("ordinal", descending=True).over("owner", "class") == 1
    return (
        held.join(frame.select("base", "class").unique("base", keep="first"), on="base", maintain_order="left")
        .join(losses, on=["owner", "class"], how="left", maintain_order="left")
        .with_columns(pl.when(largest).then(pl.col("gap_down", "gap_up")))
        .with_columns(gap_loss=pl.max_horizontal("gap_down", "gap_up"))
    )


def unit_exposures(series: pl.DataFrame) -> pl.DataFrame:
    """The delta-equivalent `dollars` and `shares` of one unit of each series."""
    inner = len(POINTS) // 2
    # The points are moves of the class, and a leveraged fund moves by a multiple of those.
    span = (pl.col("down") + pl.col("up")) / inner * pl.col("leverage")
    slope = (pl.col(POINTS[inner]) - pl.col(POINTS[inner - 1])) / span
    # An option outside the ten-point computation has no points. In the money it counts in full, otherwise not at all.
    direction = pl.when(pl.col("right") == "C").then(1.0).otherwise(-1.0)
    in_the_money = direction * (pl.col("spot") - pl.col("net_strike")) > 0
    as_exercised = pl.when(_KIND.is_in(kinds.OPTIONS)).then(direction * in_the_money * pl.col("spot") * _SIZE)
    dollars = pl.coalesce("exposure", slope, as_exercised).fill_nan(None)

    derived = _KIND.is_in(kinds.DERIVED)
    share_price = pl.when(derived).then("underlying_price").otherwise("price")
    share_price = pl.coalesce(share_price, pl.when(_KIND.is_in(kinds.FUTURES)).then("price")) * pl.col("fx")
    return series.select(
        "base",
        "sector",
        "average_volume",
        broad=pl.col("breadth") == "broad",
        moves=~_KIND.is_in([*kinds.DEBT, "money_fund"]),
        dollars=pl.when(((pl.col("flags") & Flag.UNPRICED.value) == 0) | (dollars != 0)).then(dollars),
        shares=pl.when(~derived).then("multiplier").when(share_price > 0).then(dollars / share_price),
    )


@overload
def days_to_liquidate(shares: pl.Expr, average_volume: pl.Expr, share_of_volume: float) -> pl.Expr: ...
@overload
def days_to_liquidate(shares: pl.Series, average_volume: pl.Series, share_of_volume: float) -> pl.Series: ...
def days_to_liquidate(
    shares: pl.Expr | pl.Series, average_volume: pl.Expr | pl.Series, share_of_volume: float
) -> pl.Expr | pl.Series:
    """Null where the volume is unknown. Nothing that never trades can be liquidated, so a volume of zero is too."""
    volume = pl.lit(average_volume) if isinstance(average_volume, pl.Series) else average_volume
    size = pl.lit(shares) if isinstance(shares, pl.Series) else shares
    days = pl.when(volume > 0).then(size.abs() / (volume * share_of_volume)).alias("days")
    return pl.select(days).to_series() if isinstance(shares, pl.Series) else days


def named_exposures(held: pl.DataFrame, accounts: pl.Series, share_of_volume: float) -> pl.DataFrame:
    """`exposures` with each owner's `account`, its `days` to liquidate, and a sector for every row."""
    unstated = pl.when("broad").then(pl.lit(BROAD)).otherwise(pl.lit(NO_SECTOR))
    return (
        held.with_columns(
            account=accounts.gather(held["owner"]),
            sector=pl.coalesce("sector", unstated),
            days=days_to_liquidate(pl.col("shares"), pl.col("average_volume"), share_of_volume),
        )
        .drop("owner")
        .sort("account", "base")
    )


def by_underlying(named: pl.DataFrame, share_of_volume: float) -> pl.DataFrame:
    """Customers do not net, so the days are those of the larger side."""
    shares = pl.col("shares")
    side = pl.max_horizontal(shares.clip(lower_bound=0).sum(), -shares.clip(upper_bound=0).sum())
    sizes = named.group_by("base").agg(
        pl.col("sector", "average_volume").first(),
        *([_gap_loss()] if "gap_loss" in named.columns else []),
        shares=pl.when(shares.null_count() == 0).then(side),
    )
    days = days_to_liquidate(shares, pl.col("average_volume"), share_of_volume)
    return _sides(named, "base").join(sizes.with_columns(days), on="base", maintain_order="left")


def by_sector(named: pl.DataFrame, underlyings: pl.DataFrame) -> pl.DataFrame:
    """A sector's `days` are those of its slowest name among the ones whose days are known."""
    days = pl.col("days")
    names = underlyings.group_by("sector").agg(days.max(), names=pl.len(), unknown_days=days.null_count())
    return _sides(named, "sector").join(names, on="sector", maintain_order="left")


def by_account(named: pl.DataFrame) -> pl.DataFrame:
    """Each account's largest name, which is never a broad index, beside its `gross` in everything."""
    largest = (
        named.filter(~pl.col("broad"))
        .group_by("account")
        .agg(
            pl.col("base", "net", "days").get(pl.col("net").abs().arg_max()),
            pl.col("gross").get(pl.col("net").abs().arg_max()).alias("name_gross"),
        )
    )
    totals = named.group_by("account").agg(pl.sum("gross"), pl.col("complete").all())
    return (
        largest.join(totals, on="account")
        .with_columns(of_gross=pl.when(pl.col("gross") > 0).then(pl.col("name_gross") / pl.col("gross")))
        .drop("name_gross")
        .sort("account")
    )


def by_customer(named: pl.DataFrame, customers: dict[str, str], share_of_volume: float) -> pl.DataFrame:
    """Each customer's class with the largest gap loss over all its accounts, worst first. `named` has gap losses.

    One account's gain secures no other's loss, so nothing nets between them.
    """
    shares, net = pl.col("shares"), pl.col("net")
    held = named.with_columns(customer=pl.col("account").replace_strict(customers, return_dtype=pl.String))
    worst = (
        held.group_by("customer", "class")
        .agg(_gap_loss(), falls=pl.sum("gap_down") >= pl.sum("gap_up"))
        .drop_nulls("gap_loss")
        .sort(pl.col("gap_loss").round(2), "class", "customer", descending=[True, False, False])
        .unique("customer", keep="first", maintain_order=True)
    )
    side = shares.sum().over("customer", "base", shares > 0)
    traits = (
        held.join(worst, on=["customer", "class"], how="semi", maintain_order="left")
        .with_columns(days_to_liquidate(side, pl.col("average_volume"), share_of_volume))
        .group_by("customer")
        .agg(pl.col("base").get(pl.col("gross").arg_max()), net.sum(), pl.max("days"), pl.n_unique("account"))
        .rename({"account": "accounts"})
    )
    whole = held.group_by("customer").agg(pl.col("complete").all())
    return worst.join(traits, on="customer", maintain_order="left").join(whole, on="customer", maintain_order="left")


def _gap_loss() -> pl.Expr:
    """Of accounts that all take the same gap."""
    worse_way = pl.max_horizontal(pl.sum("gap_down"), pl.sum("gap_up"))
    return pl.when(pl.col("gap_loss").count() > 0).then(worse_way).alias("gap_loss")


def _sides(named: pl.DataFrame, key: str) -> pl.DataFrame:
    net, size = pl.col("net"), pl.col("long") + pl.col("short")
    return (
        named.group_by(key, "account", maintain_order=True)
        .agg(pl.col("complete").all(), long=net.clip(lower_bound=0).sum(), short=(-net).clip(lower_bound=0).sum())
        .group_by(key)
        .agg(
            pl.col("long", "short").sum(),
            pl.col("complete").all(),
            accounts=pl.len(),
            largest_holder=pl.col("account").get(size.arg_max()),
            largest_share=pl.when(size.sum() > 0).then(size.max() / size.sum()),
        )
        .with_columns(larger_side=pl.max_horizontal("long", "short"))
        .sort("larger_side", key, descending=[True, False])
    )
