"""Figures that hold until they are replaced: net capital and the rate curve."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal

import polars as pl

from accounts import books
from accounts.calendar import today
from accounts.feeds.results import FeedError, Problem
from accounts.feeds.schema import CAPITAL_TESTS
from accounts.importing.batch import Batch, Change, count, current
from accounts.importing.tables import same_content
from accounts.models.books import BEGINNING, Book, NetCapital
from accounts.money import cents, dollars


def store_capital(batch: Batch) -> None:
    def in_force(day: date, rows: pl.DataFrame) -> bool:
        entry = books.net_capital_on(day)
        return entry is not None and _states_the_same(entry, rows)

    latest = NetCapital.objects.values_list("date", flat=True).first()
    for day, rows in _by_date(batch, "capital", "net capital figure", latest, in_force).items():
        amount = cents(rows["net_capital"][0])
        before = NetCapital.objects.filter(date=day).first()
        if before is None or not _states_the_same(before, rows):
            source = f"{rows['file'][0]}, row {rows['row'][0]}"
            NetCapital.objects.create(
                date=day,
                amount=amount,
                who=batch.actor.name,
                note=source,
                feed_import=batch.record,
                **_capital_tests(rows),
            )
            text = dollars(amount) + (f", superseding {dollars(before.amount)}" if before else "")
            batch.changes.append(Change("capital", day, text))


def _capital_tests(rows: pl.DataFrame) -> dict[str, Decimal]:
    return {name: cents(rows[name][0]) for name in CAPITAL_TESTS if rows[name][0] is not None}


def _states_the_same(entry: NetCapital, rows: pl.DataFrame) -> bool:
    stated = {"amount": cents(rows["net_capital"][0])} | _capital_tests(rows)
    return all(getattr(entry, name) == figure for name, figure in stated.items())


def store_rates(batch: Batch) -> None:
    def in_force(day: date, rows: pl.DataFrame) -> bool:
        return same_content(books.read("rates", books.rates_digest(day)).drop("date"), rows.drop("date"))

    latest = Book.objects.filter(kind="rates").order_by("-date").values_list("date", flat=True).first()
    for day, rows in _by_date(batch, "rates", "rate curve", latest, in_force).items():
        if not same_content(current("rates", day), rows):
            batch.store("rates", day, rows.sort("days"), f"A curve of {count(rows.height, 'point')}")


def _by_date(
    batch: Batch, kind: str, noun: str, latest: date | None, in_force: Callable[[date, pl.DataFrame], bool]
) -> dict[date, pl.DataFrame]:
    """The feed's rows by the date from which they hold. `latest` is the date of the last figure stored."""
    parts = {day: rows for (day,), rows in batch.incoming(kind).partition_by("date", as_dict=True).items()}
    if (undated := parts.pop(None, None)) is not None:
        day, reason, stated = _default_date(batch, latest)
        undated = undated.with_columns(date=pl.lit(day))
        if day in parts and not same_content(parts[day], undated):
            cause = f"With no date this {noun} would hold from {day}, for which the feed gives another. Date it."
            raise FeedError([Problem(undated["file"][0], undated["row"][0], cause)])
        if stated or not in_force(day, undated):
            parts[day] = undated
            batch.notes.append(f"The {noun} has no date, so it holds from {reason}.")
    return dict(sorted(parts.items()))


def _default_date(batch: Batch, latest: date | None) -> tuple[date, str, bool]:
    """The date for an undated figure, the reason, and whether the import itself implies that date."""
    if day := batch.record.day:
        return day, f"{day}, the date given with the import", True
    if days := batch.daily_dates():
        return days[0], f"{days[0]}, the first day in the feed", True
    if latest is None:
        return BEGINNING, "the beginning, being the first", False
    if (days := books.book_days()) and days[-1] >= latest:
        return days[-1], f"{days[-1]}, the latest day in the books", False
    if latest == BEGINNING:
        return latest, "the beginning, since the books have no days yet", False
    day = min(latest, max([today(), *days]))  # never by guesswork a date still to come
    return day, f"{day}, since the books have no day as late as the last one stored", False
