"""What the concentration and reverse stress pages and API share."""

from typing import Any

import polars as pl
from django.http import Http404

from margin import stored
from margin.models.risk_analysis import RiskAnalysis
from margin.models.runs import Run
from margin.services.risk_analysis import latest_job, stored_analysis

INCOMPLETE: dict[str, Any] = {"tones": {"incomplete": "warning"}, "labels": {"incomplete": "Incomplete"}}

_FEW = 200  # rows, whose accounts are looked up by name


def analysis_context(run: Run) -> dict[str, Any]:
    """What `margin/risk_analysis_state.html` needs."""
    analysis = stored_analysis(run)
    job = None if analysis else latest_job(run)
    return {"run": run, "rules": stored.rulebook_of(run.seal), "analysis": analysis, "job": job}


def analysis_or_404(run: Run) -> RiskAnalysis:
    analysis = stored_analysis(run)
    if analysis is None:
        raise Http404("This close has not been analyzed yet. POST to /api/v1/risk-analysis/ to compute it.")
    return analysis


def about(run: Run) -> dict[str, Any]:
    return {"date": run.date, "version": run.version, "estimated": True, "complete": run.standing.complete}


def with_accounts(run: Run, table: pl.DataFrame) -> pl.DataFrame:
    """Adds each account's key, customer and equity, and its `net` against that equity."""
    results = (
        run.results.filter(account__number__in=table["account"].to_list()) if table.height <= _FEW else run.results
    )
    listed = results.values_list("account__number", "account_id", "customer__name", "customer__code", "equity")
    rows = [(number, pk, name or code, float(equity)) for number, pk, name, code, equity in listed]
    schema = {"account": pl.String, "pk": pl.Int64, "customer": pl.String, "equity": pl.Float64}
    table = table.join(pl.DataFrame(rows, schema=schema, orient="row"), on="account", maintain_order="left")
    return table.with_columns(against(pl.col("equity"))) if "net" in table.columns else table


def customer_gaps(run: Run, analysis: RiskAnalysis) -> pl.DataFrame | None:
    """Each customer's worst name, with its key, `name`, `equity` and the `gap` that costs it most."""
    if "customers" not in analysis.tables:
        return None
    listed = run.results.values_list("customer__code", "customer_id", "customer__name", "equity")
    schema = {"customer": pl.String, "pk": pl.Int64, "name": pl.String, "equity": pl.Float64}
    known = pl.DataFrame([(code, pk, name or code, float(it)) for code, pk, name, it in listed], schema, orient="row")
    equity, size = pl.col("equity"), run.seal.reference.settings.name_gap
    return (
        analysis.table("customers")
        .join(known.group_by("customer", "pk", "name").agg(equity.sum().round(2)), on="customer", maintain_order="left")
        .with_columns(
            gap=pl.when("falls").then(-size).otherwise(size),
            gap_of_equity=pl.when(equity > 0).then(pl.col("gap_loss") / equity),
        )
        .drop("falls")
    )


def against(equity: pl.Expr) -> pl.Expr:
    return pl.when(equity > 0).then(pl.col("net").abs() / equity).alias("of_equity")


def with_capital(run: Run, table: pl.DataFrame) -> pl.DataFrame:
    capital = pl.lit(float(run.standing.net_capital or 0))
    return table.with_columns(of_capital=pl.when(capital > 0).then(pl.col("larger_side") / capital))


def rows(table: pl.DataFrame) -> list[dict[str, Any]]:
    """With dollars to the cent."""
    amounts = ("net", "gross", "long", "short", "larger_side", "gap_loss", "gap_down", "gap_up")
    dollars = [name for name in amounts if name in table.columns]
    return table.with_columns(pl.col(dollars).round(2)).to_dicts()


def page_rows(table: pl.DataFrame) -> list[dict[str, Any]]:
    return rows(
        table.with_columns(data=pl.when(~pl.col("complete")).then(pl.lit("incomplete")), basis=pl.lit("Estimated"))
    )
