"""Merging a feed into the versioned tables: a later import replaces only what it names."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from accounts import books
from accounts.feeds.names import distinct
from accounts.feeds.schema import DAILY, OCC_REFERENCE
from accounts.importing.batch import PROVENANCE, Batch, count, current, tally
from accounts.wording import some

ID_WINDOW = timedelta(days=31)  # how far from its new date we look for a trade whose date was corrected


@dataclass(frozen=True)
class Layout:
    noun: str
    unit: pl.Expr  # rows that share this are replaced together
    order: tuple[str, ...]


LAYOUTS = {
    "positions": Layout("account", pl.col("account"), ("account", "symbol")),
    "balances": Layout("balance", pl.col("account"), ("account",)),
    "prices": Layout(
        "price",
        pl.concat_str("origin", "time", "symbol", separator="|", ignore_nulls=True),
        ("symbol", "origin", "time"),
    ),
    "theoreticals": Layout("symbol", pl.col("symbol"), ("symbol",)),
    "trades": Layout("trade", pl.col("id"), ("account", "time", "row", "id")),
    "transfers": Layout(
        "transfer", pl.coalesce("id " + pl.col("id"), "account " + pl.col("account")), ("account", "time", "row")
    ),
    "dividends": Layout("dividend", pl.concat_str("ex_date", "symbol", separator=" "), ("symbol", "ex_date")),
    "actions": Layout("action", pl.concat_str("date", "kind", "symbol", separator=" "), ("date", "symbol", "kind")),
}


def store_daily(batch: Batch) -> None:
    for kind in DAILY:
        incoming = batch.incoming(kind)
        days = {day: rows for (day,), rows in incoming.partition_by("date", as_dict=True).items()}
        moved = _ids_on_other_days(kind, incoming) if kind in ("trades", "transfers") else {}
        if kind == "transfers":
            _warn_of_repeated_transfers(batch, moved)
            moved = {}
        for day in sorted(days.keys() | moved.keys()):
            _merge(batch, kind, day, days.get(day, incoming.clear()), moved.get(day))


def store_undated(batch: Batch) -> None:
    for kind in ("dividends", "actions"):
        if not (rows := batch.incoming(kind)).is_empty():
            _merge(batch, kind, None, rows)
    for kind in OCC_REFERENCE:
        new = batch.incoming(kind)
        if not new.is_empty() and not same_content(current(kind, None), new):
            batch.store(kind, None, new, f"{count(new.height, 'row')}, replacing any earlier report")


def same_content(old: pl.DataFrame, new: pl.DataFrame) -> bool:
    return old.drop(PROVENANCE).sort(pl.all()).equals(new.drop(PROVENANCE).sort(pl.all()))


def _merge(batch: Batch, kind: str, day: date | None, new: pl.DataFrame, moved: pl.DataFrame | None = None) -> None:
    layout = LAYOUTS[kind]
    old, new = (table.with_columns(unit=layout.unit) for table in (current(kind, day), new))
    if moved is not None:
        old = old.join(moved, on="id", how="anti")
        trades = [f"{trade} (now {to})" for trade, to in moved.iter_rows()]
        batch.warnings.append(f"Removed from {day}, because the same trade id now has another date: {some(trades)}.")
    removed = 0 if moved is None else moved.height
    if kind == "prices":
        old, new = _time_prices(batch, old, _keep_unstated(batch, old, new))
    elif kind == "actions":
        standing = old.join(new.filter("cancelled"), on="unit", how="anti", maintain_order="left")
        old, new, removed = standing, new.filter(pl.col("cancelled").is_null()), old.height - standing.height
        _warn_of_repeated_actions(batch, old, new)

    fresh, kept, replacing = _compared(old, new)
    if fresh.is_empty() and not removed:
        return
    written, replaced, stated = (
        len(distinct(rows["unit"])) if kind == "positions" else rows.height for rows in (fresh, replacing, new)
    )
    text = tally(
        layout.noun,
        added=written - replaced,
        replaced=replaced,
        removed=removed,
        unchanged=stated - written,
    )
    if kind == "positions":
        text += f" ({count(fresh.height, 'position')} stored)"
    batch.store(kind, day, pl.concat([kept, fresh]).drop("unit").sort(layout.order, maintain_order=True), text)


def _compared(old: pl.DataFrame, new: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The new rows to write, the old ones to keep, and those of the first that replace something."""
    if old.is_empty():
        return new, old, old
    named = old.join(new, on="unit", how="semi")
    differing = _differing_units(named, new)
    # A unit that is restated as it was keeps its rows, and so its first source.
    fresh = new.join(differing, on="unit", how="semi", maintain_order="left")
    kept = old.join(differing, on="unit", how="anti", maintain_order="left")
    return fresh, kept, fresh.join(named, on="unit", how="semi")


def _differing_units(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    if old.is_empty():
        return new.select("unit").unique()
    # Counting, since two transfers may be alike in every column.
    signed = pl.concat([old.drop(PROVENANCE).with_columns(side=-1), new.drop(PROVENANCE).with_columns(side=1)])
    return signed.group_by(pl.exclude("side")).agg(pl.sum("side")).filter(pl.col("side") != 0).select("unit").unique()


def _keep_unstated(batch: Batch, old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    """A file of volatilities alone does not erase prices, nor one of prices alone the volatilities."""
    no_price = pl.col("price").is_null() & pl.col("price_old").is_not_null()
    no_price &= batch.omitted("price") & batch.omitted("bid")
    no_volatility = pl.col("volatility").is_null() & batch.omitted("volatility")
    kept = dict.fromkeys(("price", "basis", *PROVENANCE), no_price) | {"volatility": no_volatility}
    both = new.join(old, on="unit", how="left", suffix="_old")
    merged = (pl.when(keep).then(f"{name}_old").otherwise(name).alias(name) for name, keep in kept.items())
    return both.with_columns(merged).select(new.columns)


def _time_prices(batch: Batch, old: pl.DataFrame, new: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A price with no time outranks those with one, so it gives way when a later import brings the day's latest."""
    key, timed, priced = ["symbol", "origin"], pl.col("time").is_not_null(), pl.col("price").is_not_null()
    if new["time"].null_count() == new.height:
        return old, new
    untimed = old.filter(~timed, priced).join(new.filter(~timed), on=key, how="anti")
    latest = old.filter(timed, priced).group_by(key).agg(latest=pl.max("time"))
    # Earlier versions stored such a file without its times, and reading it again is no correction.
    alone = new.filter(timed, pl.len().over(key) == 1).join(latest, on=key, how="anti")
    same = alone.join(untimed, on=[*key, "price", "volatility"], how="semi", nulls_equal=True)
    new = new.join(same, on="unit", how="anti", maintain_order="left")
    fresh = new.filter(timed, priced).join(old, on=["unit", "price"], how="anti").join(latest, on=key, how="left")
    fresh = fresh.filter((pl.col("time") >= pl.col("latest")).fill_null(True))
    if (outdated := untimed.join(fresh, on=key, how="semi")).is_empty():
        return old, new
    batch.warnings.append(
        f"On {outdated['date'][0]}, timed prices replace those stored with no time, and the close takes the last: "
        f"{some(outdated['symbol'].to_list())}."
    )
    unstated = fresh.filter(batch.omitted("volatility"))
    volatilities = outdated.drop_nulls("volatility").join(unstated, on=key, how="semi")
    kept = old.join(outdated, on="unit", how="anti", maintain_order="left")
    return pl.concat([kept, volatilities.with_columns(pl.when(False).then(pl.col("price", "basis")))]), new


def _warn_of_repeated_actions(batch: Batch, standing: pl.DataFrame, new: pl.DataFrame) -> None:
    """Two sources may date one action differently, and a corrected date leaves the first in place."""
    terms = [pl.col("symbol", "kind", "new_symbol"), pl.col("ratio").round(4)]
    others = pl.concat([standing.join(new, on="unit", how="anti"), new]).select(*terms, other="date")
    pairs = new.select(*terms, "date").join(others, on=["symbol", "kind", "new_symbol", "ratio"], nulls_equal=True)
    pairs = pairs.filter(pl.col("date") != pl.col("other"), (pl.col("date") - pl.col("other")).abs() <= ID_WINDOW)
    pairs = pairs.select("symbol", first=pl.min_horizontal("date", "other"), last=pl.max_horizontal("date", "other"))
    if repeated := [f"{symbol} ({first} and {last})" for symbol, first, last in sorted(set(pairs.rows()))]:
        batch.warnings.append(
            f"The same corporate action stands on two dates, and is applied on both: {some(repeated)}. "
            "If it happened once, withdraw the other under Data › Corporate actions."
        )


def _ids_on_other_days(kind: str, incoming: pl.DataFrame) -> dict[date, pl.DataFrame]:
    """By day, the stored ids that the feed gives another date, with that date."""
    named = incoming.select("id", "date").drop_nulls()
    if named.is_empty():
        return {}
    dates = named["date"].unique().sort()
    found = {}
    for (stored_kind, day), digest in books.current_digests(dates[0] - ID_WINDOW, dates[-1] + ID_WINDOW).items():
        if stored_kind == kind:
            elsewhere = named.filter(pl.col("date").is_between(day - ID_WINDOW, day + ID_WINDOW))
            elsewhere = elsewhere.join(named.filter(date=day), on="id", how="anti")
            if not (rows := elsewhere.join(books.read(kind, digest), on="id", how="semi")).is_empty():
                found[day] = rows.sort("id")
    return found


def _warn_of_repeated_transfers(batch: Batch, repeated: dict[date, pl.DataFrame]) -> None:
    for day, rows in sorted(repeated.items()):
        batch.warnings.append(
            f"Transfer ids that are also on {day}: {some(rows['id'].to_list())}. Both transfers count; "
            "to withdraw one, import it again with an amount of 0."
        )
