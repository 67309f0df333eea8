"""A close's positions as OCC's calculator takes them."""

import hashlib
from dataclasses import replace

import polars as pl

from accounts.actors import Actor, Permission
from accounts.errors import Refused
from accounts.feeds.occ_export import CalculatorFile, write_calculator_file
from accounts.services import audit
from margin import stored
from margin.models.runs import Run

MISSING = "The day's feed left out its balance or positions, so our figures for it are from an earlier day"


def calculator_file(run: Run, account: str | None = None) -> CalculatorFile:
    accounts = stored.result_of(run).accounts
    if account and account not in accounts:
        raise Refused(f"{account} is not a portfolio margin account at the close of {run.date}.")
    missing = [number for number in ([account] if account else accounts) if "missing" in accounts[number].flags]
    wanted = pl.col("account") == account if account else pl.col("account").is_not_null()
    held = stored.held_positions(run, wanted & ~pl.col("account").is_in(missing))
    file = write_calculator_file(run.date, held, stored.series_of(run))
    absent = [{"account": number, "symbol": None, "quantity": None, "why": MISSING} for number in missing]
    return replace(file, left_out=absent + file.left_out)


def file_name(run: Run) -> str:
    return f"occ-positions-{run.date}.csv"


def export_occ(actor: Actor, run: Run, account: str | None = None) -> CalculatorFile:
    actor.require(Permission.VIEW)
    file = calculator_file(run, account)
    audit.record(
        actor,
        "occ.exported",
        f"account {account}" if account else f"close {run.date}",
        f"Exported OCC's calculator file for the {run}: {file.rows:,} written, {len(file.left_out):,} left out",
        run=run.pk,
        sha256=hashlib.sha256(file.content).hexdigest(),
        long=file.long,
        short=file.short,
    )
    return file
