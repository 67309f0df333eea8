"""For the independent review: losses against the requirement, and the house model against supplied values."""

from decimal import Decimal

import msgspec
import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from accounts.money import ZERO, cents
from margin.daily import steps
from margin.daily.inputs import ClosedDay, DayInputs
from margin.engine.flags import Flag
from margin.engine.house_model import MODELLABLE
from margin.engine.market import Market
from margin.engine.requirement import margin_holdings
from margin.engine.revaluation import Revaluer
from margin.engine.series import Series
from margin.engine.valuation import class_moves, security_moves

# The model agrees with a series' supplied values within this share of the largest of them, or this much a share.
TOLERANCE, LEAST_TOLERANCE = 0.05, 0.05

_BACKTEST = {"account": pl.String, "requirement": pl.Float64, "equity": pl.Float64, "gain": pl.Float64}
_BACKTEST |= {"outcome": pl.String, "stale": pl.Boolean}  # type: ignore[dict-item]


class Validation(msgspec.Struct, frozen=True):
    """One close, summed up."""

    tested: int
    untested: int
    stale: int  # of those tested, with some price that is not the day's
    exceptions: int
    requirement: Decimal  # of the accounts tested, at the prior close
    loss: Decimal  # with no netting between accounts
    beyond_requirement: Decimal
    beyond_equity: Decimal
    highest_use: float | None  # the greatest loss as a share of its account's requirement
    compared: int
    outside: int
    median_gap: float | None
    gross_supplied: Decimal
    gross_by_model: Decimal


def validate(closed: ClosedDay, inputs: DayInputs) -> tuple[Validation, dict[str, pl.DataFrame]]:
    accounts = backtest(closed, inputs)
    values, by_model = compare_values(closed.series, inputs.market)
    tested = accounts.filter(pl.col("outcome") != "untested")
    loss, requirement = (-pl.col("gain")).clip(lower_bound=0), pl.col("requirement")
    required, lost, over, unsecured, highest = tested.select(
        requirement.sum(),
        loss.sum(),
        over=(loss - requirement).clip(lower_bound=0).sum(),
        unsecured=(loss - pl.col("equity").clip(lower_bound=0)).clip(lower_bound=0).sum(),
        use=(loss / requirement).filter(requirement > 0).max(),
    ).row(0)
    gross = closed.result.firm.gross_requirement
    summary = Validation(
        tested.height,
        accounts.height - tested.height,
        int(tested["stale"].sum()),
        int((tested["outcome"] == "exception").sum()),
        cents(required),
        cents(lost),
        cents(over),
        cents(unsecured),
        highest_use=highest,
        compared=values.height,
        outside=int(values["outside"].sum()),
        median_gap=values.select(pl.median("relative_gap")).item(),
        gross_supplied=gross,
        gross_by_model=gross + (_change_in_gross(closed, by_model) if values.height else ZERO),
    )
    return summary, {"backtest": accounts, "values": values}


def backtest(closed: ClosedDay, inputs: DayInputs) -> pl.DataFrame:
    """What each account's prior book gained by this close, after events and expiries and before the day's trades."""
    before = inputs.prior.result.accounts if inputs.prior else {}
    numbers = sorted(number for number, was in before.items() if was.figures.positions)
    owners, series = pl.Series(numbers, dtype=pl.String), Series(closed.series)
    opening = inputs.opening_positions.filter(pl.col("account").is_in(owners.implode()))
    # A close made by an earlier release has not valued what an expiry delivered.
    valued = pl.col("symbol").is_in(closed.series["symbol"].implode())
    unvalued = set(opening.filter(~valued)["account"])
    rows = []
    if numbers:
        holdings = series.holdings(opening.filter(valued), owners)
        flags = np.zeros(len(numbers), dtype=np.int64)
        np.bitwise_or.at(flags, holdings.owner, series.flags[holdings.series])
        equity = holdings.total(series.amounts("value")[holdings.series] * holdings.quantity)
        equity += steps.opening_cash(series, owners, inputs)
        for number, now, bits in zip(numbers, equity.tolist(), flags.tolist(), strict=True):
            was, today = before[number], closed.result.accounts.get(number)
            gain, figures = cents(now) - was.figures.equity, was.figures
            doubted = bits & Flag.UNPRICED or number in unvalued or (today and "suspect_price" in today.flags)
            outcome = (
                "untested" if doubted or not was.complete else "exception" if -gain > figures.requirement else "within"
            )
            known = None if outcome == "untested" else float(gain)
            rows.append(
                (number, float(figures.requirement), float(figures.equity), known, outcome, bool(bits & Flag.STALE))
            )
    return _with_causes(pl.DataFrame(rows, schema=_BACKTEST, orient="row"), opening, closed, inputs)


def _with_causes(accounts: pl.DataFrame, opening: pl.DataFrame, closed: ClosedDay, inputs: DayInputs) -> pl.DataFrame:
    """For an exception: the underlying that lost most, its move, and whether the holding changed with no trade."""
    failed = accounts.filter(pl.col("outcome") == "exception").select("account")
    if failed.is_empty() or inputs.prior is None:
        text, number = pl.lit(None, pl.String), pl.lit(None, pl.Float64)
        return accounts.with_columns(underlying=text, move=number, unexplained=pl.lit(None, pl.Boolean))
    worth, level = pl.col("value") + pl.col("settlement"), pl.coalesce("underlying_price", "price")
    held = opening.join(failed, on="account")
    later = [inputs.movements.select(held.columns), closed.positions.select("account", "symbol", -pl.col("quantity"))]
    left_over = pl.concat([held, *later]).group_by("account", "symbol").agg(unexplained=pl.sum("quantity").abs() > 1e-6)
    causes = (
        held.join(closed.series.select("symbol", "base", now=worth, level=level), on="symbol")
        .join(inputs.opening.series.select("symbol", was=worth, was_level=level), on="symbol")
        .join(left_over, on=["account", "symbol"])
        .with_columns(gain=pl.col("quantity") * (pl.col("now") - pl.col("was")))
        .sort("gain", "symbol")
        .group_by("account", underlying="base")
        .agg(pl.sum("gain"), pl.col("unexplained").any(), move=(pl.col("level") / pl.col("was_level") - 1).first())
        .filter(pl.col("gain") < 0)
        .sort("gain", "underlying")
        .unique("account", keep="first")
        .select("account", "underlying", pl.when(pl.col("move").is_finite()).then("move"), "unexplained")
    )
    return accounts.join(causes, on="account", how="left", maintain_order="left")


def compare_values(series: pl.DataFrame, market: Market) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each option that has both, at the point where they differ most, widest first. Then the model's ten points."""
    options = series.filter(MODELLABLE, pl.col("values_source") == "supplied", pl.col("volatility", "fx").is_not_null())
    ten = class_moves(options["down"].to_numpy(), options["up"].to_numpy())
    supplied = options.select(POINTS).to_numpy()
    model = Revaluer(options, market).gains(security_moves(options, ten)) if options.height else supplied
    at = np.arange(options.height), np.abs(model - supplied).argmax(axis=1)
    gap, largest = (pl.col("model") - pl.col("supplied")).abs(), pl.col("largest")
    least = LEAST_TOLERANCE * pl.col("multiplier") * pl.col("fx")
    compared = options.with_columns(
        move=ten[at], supplied=supplied[at], model=model[at].round(2), largest=np.abs(supplied).max(axis=1)
    ).select(
        *("symbol", "class", "volatility", "volatility_source", "move", "supplied", "model"),
        gap=gap.round(2),
        # Beside a cheap option's few dollars any gap is a large share, so the share is of no less than this.
        relative_gap=gap / pl.max_horizontal(largest, least / TOLERANCE),
    )
    compared = compared.with_columns(outside=pl.col("relative_gap") > TOLERANCE + 1e-12)
    by_model = options.select("symbol").with_columns(**dict(zip(POINTS, model.T, strict=True)))
    return compared.sort("relative_gap", "symbol", descending=[True, False]), by_model


def _change_in_gross(closed: ClosedDay, by_model: pl.DataFrame) -> Decimal:
    supplied, modelled = Series(closed.series), Series(closed.series.update(by_model, on="symbol"))
    holdings = supplied.holdings(closed.positions, pl.Series(list(closed.result.accounts), dtype=pl.String))
    before, after = (margin_holdings(it, holdings).requirement.sum() for it in (supplied, modelled))
    return cents(float(after - before))
