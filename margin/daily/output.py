"""The JSON that `margin`, `status` and the API give. Users script against these keys."""

from datetime import date
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np
import polars as pl

from accounts.feeds.schema import POINTS
from accounts.money import ZERO
from accounts.threads import in_threads
from margin.daily.figures import MarginedBook
from margin.daily.results import AccountDay, DayResult

_CLASSES_AT_ONCE = 40_000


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

    def written(rows: slice) -> dict[int, msgspec.Raw]:
        amounts = pl.DataFrame(totals.points[rows], list(POINTS), orient="row").with_columns(
            minimum=totals.minimum[rows]
        )
        points = pl.concat_str(POINTS, separator=",")
        member = pl.concat_str("name", pl.lit(':{"points":['), points, pl.lit('],"minimum":'), "minimum", pl.lit("}"))
        text = (
            amounts.select(pl.all().round(6).round(2, "half_away_from_zero").replace(-0.0, 0.0).cast(pl.String))
            .with_columns(owner=totals.owner[rows], name=names.gather(totals.class_index[rows]))
            .select("owner", text=member)
            .group_by("owner")
            .agg(pl.col("text").str.join(",").cast(pl.Binary))
        )
        return {owner: msgspec.Raw(b"{%b}" % members) for owner, members in text.iter_rows()}

    cuts = np.unique(np.searchsorted(totals.owner, totals.owner[::_CLASSES_AT_ONCE])).tolist()
    parts = in_threads(written, [slice(*it) for it in pairwise([*cuts, len(totals.owner)])])
    return {owner: text for part in parts for owner, text in part.items()}
