"""Checks that need the books as well as the feed."""

from datetime import date

import polars as pl

from accounts import books
from accounts.calendar import Calendar, today
from accounts.feeds.names import distinct
from accounts.feeds.prices import ranked
from accounts.feeds.results import Feed, Problem
from accounts.feeds.schema import DAILY
from accounts.importing.batch import Batch, count
from accounts.models.books import Book
from accounts.models.instruments import Instrument
from accounts.wording import some

LARGEST_AMOUNT = 10**15
_FEWEST = 5  # a count that changes by less than this is never remarkable
_OPTION_SYMBOL = r"\d{6}[CP]\d{8}$"
_VOLATILE_KINDS = ("option", "future_option", "otc_option", "warrant", "forward", "swap")


def date_problems(feed: Feed, calendar: Calendar) -> list[Problem]:
    """One problem for each file and date on which the market was shut."""
    problems: dict[tuple[str, date | None], Problem] = {}
    for kind in DAILY:
        rows = feed.table(kind)
        open_days = [day for day in rows["date"].unique() if day and calendar.is_business_day(day)]
        shut = rows.filter(~pl.col("date").is_in(open_days).fill_null(False))
        dates = shut.group_by("file", "date").agg(pl.min("row"), pl.len())
        for file, day, row, number in dates.iter_rows():
            if day is None:
                cause = "This row has no date. Add a date column, or give the date with the import."
            else:
                why = f"a {day:%A}" if day.weekday() > 4 else "a market holiday or closure"
                cause = f"{day} is {why}, not a business day ({count(number, 'row')} with this date)."
            problems.setdefault((file, day), Problem(file, row, cause))
    return list(problems.values())


def capital_problems(feed: Feed) -> list[Problem]:
    huge = feed.table("capital").filter(pl.col("net_capital").abs() >= LARGEST_AMOUNT)
    return [Problem(file, row, "This net capital figure is too large.") for file, row in huge["file", "row"].rows()]


def warn_of_surprises(batch: Batch) -> None:
    """Say where a changed day is so unlike the one before that a file may be cut short, or in other units."""
    if later := [str(day) for day in batch.daily_dates() if day > today()]:
        batch.warnings.append(f"The feed has days that are still to come: {some(later)}.")
    volatile = None
    for change in batch.changes:
        if change.kind not in ("positions", "balances", "prices"):
            continue
        earlier = Book.objects.filter(kind=change.kind, date__lt=change.date).order_by("-date", "-version").first()
        if earlier is None:
            continue
        before, after = books.read(change.kind, earlier.digest), batch.current(change.kind, change.date)
        if change.kind == "prices":
            if volatile is None:
                symbols = Instrument.objects.filter(kind__in=_VOLATILE_KINDS).order_by()
                volatile = pl.Series(list(symbols.values_list("symbol", flat=True)), dtype=pl.String)
            if jumps := _price_jumps(before, after, volatile, batch.record.pk):
                batch.warnings.append(
                    f"On {change.date}, {count(len(jumps), 'price')} moved by more than half since {earlier.date}: "
                    f"{some(jumps)}. Check for a split or a slipped decimal point."
                )
            continue
        counts = {f"accounts with {change.kind}": tuple(len(distinct(it["account"])) for it in (before, after))}
        if change.kind == "positions":
            counts["positions"] = (before.height, after.height)
        for what, (was, now) in counts.items():
            if abs(now - was) >= _FEWEST and not was / 2 <= now <= was * 2:
                batch.warnings.append(
                    f"The number of {what} is {now:,} on {change.date} and {was:,} on {earlier.date}."
                )


def _price_jumps(before: pl.DataFrame, after: pl.DataFrame, volatile: pl.Series, import_id: int) -> list[str]:
    def counted(prices: pl.DataFrame) -> pl.DataFrame:
        return ranked(prices.drop_nulls("price")).unique("symbol", keep="first")

    symbol, price, was = pl.col("symbol"), pl.col("price"), pl.col("price_before")
    steady = after.filter(~symbol.str.contains(_OPTION_SYMBOL) & ~symbol.is_in(volatile.implode()))
    both = counted(steady).filter(import_id=import_id).join(counted(before), on="symbol", suffix="_before")
    jumps = both.filter((price - was).abs() > was.abs() / 2).sort("symbol").select(symbol, was, price)
    return [f"{name} ({old:.10g} to {new:.10g})" for name, old, new in jumps.iter_rows()]
