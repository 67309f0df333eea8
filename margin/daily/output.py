"""The JSON that `margin`, `status` and the API give. Users script against these keys."""

from datetime import date
from typing import Any

import msgspec
import polars as pl

from accounts.feeds.schema import POINTS
from accounts.money import ZERO
from margin.daily.figures import MarginedBook
from margin.daily.results import AccountDay, DayResult


def _figures_json(account: AccountDay) -> dict[str, Any]:
    figures = account.figures
    return {
        "customer": account.customer,
        "equity": figures.equity,
        "requirement": figures.requirement,
        "excess": figures.excess,
        "flags": account.flags,
        "cash": figures.cash,
        "long_value": figures.long_value,
        "short_value": figures.short_value,
        "portfolio_margin": figures.portfolio,
        "strategy_margin": figures.strategy,
        "conversion_loss": figures.conversion_loss,
    }


def account_json(account: AccountDay) -> dict[str, Any]:
    return _figures_json(account) | {
        "cover": account.cover,
        "deficiency": account.deficiency,
        "deduction": account.deduction,
        "restrictions": account.restriction_codes,
        "calls": account.calls,
        "payments": account.payments,
        "day_trades": account.day_trading.day_trades if account.day_trading else 0,
        "pattern_day_trader": bool(account.day_trading and account.day_trading.pattern_since),
        "buying_power": account.day_trading.buying_power if account.day_trading else None,
        "intraday_deficit": account.intraday_deficit,
        "liquidations": account.liquidations.count if account.liquidations else 0,
        "stress_loss": account.stress.loss if account.stress else ZERO,
        "house_requirement": account.house_requirement,
        "house_call": account.house_call,
        "house_calls": account.house_calls,
        "owed": account.owed,
        "unhedged": account.unhedged,
    }


def status_json(result: DayResult) -> dict[str, Any]:
    return {
        "date": result.date,
        "firm": result.firm,
        "breaches": result.breaches,
        "accounts": {number: account_json(account) for number, account in result.accounts.items()},
    }


def margin_json(book: MarginedBook, accounts: dict[str, AccountDay], day: date) -> dict[str, Any]:
    classes = _classes_json(book)
    return {
        "date": day,
        "firm": {
            "gross_requirement": sum((account.figures.requirement for account in accounts.values()), ZERO),
            "complete": all(account.complete for account in accounts.values()),
        },
        "accounts": {
            number: _figures_json(account) | {"classes": classes.get(owner, {})}
            for owner, (number, account) in enumerate(accounts.items())
        },
    }


def _classes_json(book: MarginedBook) -> dict[int, msgspec.Raw]:
    """Written as text by columns: a large firm has millions of these numbers."""
    totals = book.margins.classes
    names = pl.Series([msgspec.json.encode(name).decode() for name in book.series.classes["class"]], dtype=pl.String)
    amounts = pl.DataFrame(totals.points, schema=list(POINTS), orient="row").with_columns(minimum=totals.minimum)
    text = (
        amounts.select(pl.all().round(6).round(2, "half_away_from_zero").replace(-0.0, 0.0).cast(pl.String))
        .with_columns(owner=totals.owner, name=names.gather(totals.class_index))
        .select(
            "owner",
            text=pl.concat_str(
                "name",
                pl.lit(':{"points":['),
                pl.concat_str(POINTS, separator=","),
                pl.lit('],"minimum":'),
                "minimum",
                pl.lit("}"),
            ),
        )
        .group_by("owner")
        .agg(pl.col("text").str.join(","))
    )
    return {owner: msgspec.Raw(f"{{{members}}}") for owner, members in text.iter_rows()}
