"""Every stored file that the database names, by digest, with what it is."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import msgspec
from django.apps import apps

from accounts import storage
from accounts.discovery import APPS
from accounts.errors import Refused
from accounts.models.books import Book, ImportedFile
from margin.models.risk_analysis import RiskAnalysis
from margin.models.runs import Run
from margin.models.scenarios import ScenarioResult
from margin.models.studies import Study


def files_of(run: Run) -> dict[str, str]:
    seal = run.seal
    reference, dated = seal.reference, seal.dated
    pairs: list[tuple[str, str | None]] = [*dated.books.items(), *reference.undated.items(), ("rates", dated.rates)]
    pairs += [*run.outputs.details.items(), *(("earlier prices", digest) for digest in dated.earlier_prices)]
    pairs += [(kind, getattr(reference, kind)) for kind in ("rulebook", "policy", "accounts", "instruments")]
    for kind in ("result", "series", "positions"):
        pairs += [
            (f"prior close's {kind}", getattr(seal.prior, kind, "")),
            (f"published {kind}", getattr(run.outputs, kind)),
        ]
    return {digest: f"The {kind.replace('_', ' ')} of the {run}" for kind, digest in pairs if digest}


def every_file() -> dict[str, str]:
    """A model names a stored file in a field called `digest`, or is listed here."""
    files: dict[str, str] = {}
    for run in Run.objects.iterator():
        with suppress(msgspec.MsgspecError, Refused):  # a damaged seal names nothing, and `verify` reports it
            files |= files_of(run)
    for pk, tables in [*RiskAnalysis.objects.values_list("run", "tables"), *Study.objects.values_list("run", "tables")]:
        if isinstance(tables, dict):
            files |= {str(digest): f"The {name} table of the analysis of run {pk}" for name, digest in tables.items()}
    files |= {it: f"The table of scenario result {pk}" for pk, it in ScenarioResult.objects.values_list("pk", "table")}
    for model in (model for app in APPS for model in apps.get_app_config(app).get_models()):
        if any(field.name == "digest" for field in model._meta.fields):
            rows: Any = model._default_manager.exclude(digest="")
            files |= {row.digest: _described(row) for row in rows}
    return files


def damaged(files: dict[str, str]) -> Iterator[str]:
    for digest, what in files.items():
        try:
            storage.get_bytes(digest)
        except storage.StorageCorrupt as fault:
            yield f"{what}: {fault}"


def _described(row: Any) -> str:
    if isinstance(row, ImportedFile):
        return f"The file {row.name} of import {row.feed_import_id}"
    return f"The {row}" if isinstance(row, Book) else f"The {row._meta.verbose_name} “{row}”"
