"""Carries over the limits that were approved in an earlier system."""

from collections import defaultdict
from datetime import date
from typing import Any

import polars as pl
from django.utils import timezone

from accounts.actors import Actor, Permission
from accounts.calendar import written
from accounts.feeds.problems import Problems, quoted
from accounts.feeds.results import Feed
from accounts.feeds.schema import DAILY
from accounts.importing.batch import Change, count
from accounts.kept_rows import kept_rows
from accounts.models.books import FeedImport
from accounts.models.customers import Customer
from accounts.money import cents, dollars
from accounts.services import audit
from margin import stored
from margin.models.limits import CreditLimit
from margin.rules.limits import FIRM
from margin.services.limits import LARGEST


def carry_over_limits(actor: Actor, rows: pl.DataFrame, feed: Feed, record: FeedImport) -> list[Change]:
    """Runs inside the import's transaction."""
    actor.require(Permission.ADMINISTER)
    _check(rows)
    latest, now = stored.latest_run(), timezone.now()
    dates = [day for kind in DAILY for day in feed.table(kind)["date"].drop_nulls().unique()]
    start = record.day or min(dates, default=latest.date if latest else None)
    known = _carried_over(start)
    new = [
        CreditLimit(
            holder=row["holder"],
            measure=row["measure"],
            amount=cents(row["amount"]),
            effective=start,
            expires=row["expires"],
            state=CreditLimit.State.APPROVED,
            reason=f"Carried over from an earlier system: {row['file']}, row {row['row']}.",
            proposed_by=actor.name,
            proposer_id=actor.user_id,
            decided_by=row["approved_by"],
            decided_at=now,
            feed_import=record,
        )
        for row in rows.iter_rows(named=True)
        if known[row["holder"], row["measure"]] != [cents(row["amount"]), row["approved_by"], row["expires"]]
    ]
    if not new:
        return []
    CreditLimit.objects.bulk_create(new, 2000)
    text = f"{count(len(new), 'credit limit')} carried over, in force from {written(start) if start else 'the start'}"
    audit.record(actor, "credit_limit.carried_over", f"import {record.pk}", text, effective=start, rows=kept_rows(*new))
    if latest and start and start <= latest.date:
        text += f". Close {written(latest.date)} again to test it against them"
    return [Change("limits", start, text)]


def _check(rows: pl.DataFrame) -> None:
    holders, problems = [FIRM, *Customer.objects.values_list("code", flat=True)], Problems()
    problems.add_rows(
        rows.filter(~pl.col("holder").is_in(holders)),
        pl.format(f"holder {{}} is neither a known customer nor {FIRM}", quoted(pl.col("holder"))),
    )
    problems.add_rows(rows.filter(pl.col("amount") > float(LARGEST)), pl.lit(f"amount is above {dollars(LARGEST)}"))
    problems.add_rows(
        rows.filter(pl.col("approved_by").str.len_chars() > 254), pl.lit("approved_by is over 254 characters")
    )
    problems.raise_any()


def _carried_over(start: date | None) -> dict[tuple[str, str], list[Any]]:
    """What feeds last said as of `start`. Limits approved here are ignored, so an old file cannot undo them."""
    rows = CreditLimit.objects.exclude(feed_import=None).exclude(effective__gt=start or date.min).order_by("pk")
    terms = rows.values_list("holder", "measure", "amount", "decided_by", "expires")
    return defaultdict(list, {(holder, measure): rest for holder, measure, *rest in terms})
