"""What the expiries and Greeks pages and API share."""

from typing import Any

import polars as pl

from margin import stored
from margin.models.runs import Run
from margin.services.studies import OUTLOOK, outlook_job_of, stored_study


def outlook_context(run: Run) -> dict[str, Any]:
    """What `margin/outlook_state.html` needs."""
    study = stored_study(run, OUTLOOK)
    return {
        "run": run,
        "rules": stored.rulebook_of(run.seal),
        "study": study,
        "job": None if study else outlook_job_of(run),
    }


def graded(expiries: pl.DataFrame) -> pl.DataFrame:
    """With each row's `standing`, the gravest first."""
    standing = (
        pl.when(pl.col("deficiency") > 0)
        .then(pl.lit("deficient"))
        .when(pl.col("worst_deficiency") > 0)
        .then(pl.lit("at_risk"))
        .otherwise(pl.lit("covered"))
    )
    order = ("deficiency", "worst_deficiency", "expiry", "account")
    return expiries.with_columns(standing=standing).sort(order, descending=[True, True, False, False])


def in_cents(greeks: pl.DataFrame) -> pl.DataFrame:
    return greeks.with_columns(pl.col(pl.Float64).round(2) + 0.0)
