"""What changed between two versions of a closed day."""

from datetime import timedelta
from itertools import pairwise
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.customers import Account
from accounts.web.access import requires
from accounts.web.site import Panel
from accounts.web.tables import table
from margin.comparing import ROW_LIMIT, compare, restated_days
from margin.models.runs import Run
from margin.web import corrections as wording
from margin.web.viewing import url_at

RECENT = timedelta(days=14)
_DAYS_LISTED = 5


@requires(Permission.VIEW)
def run_changes(request: HttpRequest, pk: int) -> HttpResponse:
    old, new = wording.versions_asked(request, pk)
    comparison = compare(old, new)
    results = comparison.results
    keys = dict(Account.objects.values_list("number", "pk"))
    prefixes = {run: url_at(run, "account", 0).split("/0/") for run in (old, new)}

    def link(number: str, run: Run) -> dict[str, str]:
        return {"url": f"/{keys[number]}/".join(prefixes[run])}

    accounts = [wording.account_row(it) | link(it.account, new if it.after else old) for it in results.accounts]
    calls = [wording.call_row(it) | link(it.account, new if it.after else old) for it in results.calls]
    versions = list(Run.objects.filter(date=new.date).defer("seal_json"))
    first_old, first_new = restated_days(old, new)[0]
    context = {
        "old": old,
        "new": new,
        "crumbs": [("Run history", reverse("runs")), (f"Version {new.version}", reverse("run", args=[new.pk]))],
        "closes": [run for run in reversed(versions) if old.version < run.version <= new.version],
        "others": [run for run in versions if run not in (old, new)],
        "origin": (first_old, first_new) if first_new != new else None,
        "same": not results,
        "firm": wording.firm_rows(old, new),
        "cut": [(wording.label(it.kind), it.count) for it in comparison.tables if it.count > len(it.rows)],
        "limit": ROW_LIMIT,
    }
    listings = {
        "calls": (wording.CallChangeTable, calls, "Calls that changed", "No call appeared, vanished or changed."),
        "accounts": (wording.AccountChangeTable, accounts, "Accounts that changed", "No account changed."),
        "inputs": (
            wording.InputTable,
            wording.input_rows(comparison),
            "Inputs that changed",
            "This day's own inputs are the same in both versions.",
        ),
    }
    for name, (kind, rows, title, empty) in listings.items():
        short = len(rows) <= 10
        context[name] = table(
            request, kind, rows, f"changed_{name}", title=title, empty=empty, compact=short, per_page=25, as_of=new.date
        )
    return render(request, "margin/run_changes.html", context)


def _on_run(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    near = Run.objects.filter(date=run.date, version__in=(run.version - 1, run.version + 1)).defer("seal_json")
    found = {"earlier" if other.version < run.version else "later": other for other in near}
    return found or None


def _on_today(request: HttpRequest, run: Run, **_: Any) -> dict[str, Any] | None:
    """Each recent day against its last version from before a correction. Applying a decision is not one."""
    recent = Run.objects.filter(date__range=(run.date - RECENT, run.date))
    versions = list(recent.filter(date__in=recent.filter(version__gt=1).values("date")).order_by("date", "version"))
    corrected: dict[Any, tuple[Run, Run]] = {}
    for old, new in pairwise(versions):
        if old.date == new.date and new.is_restatement and old.outputs.result != new.outputs.result:
            corrected[new.date] = (old, new)
    days = list(corrected.values())
    return {"restated": days[:_DAYS_LISTED], "more": len(days[_DAYS_LISTED:])} if days else None


urlpatterns = [path("runs/<int:pk>/changes/", run_changes, name="run_changes")]
PANELS = [
    Panel("run", "margin/run_versions.html", _on_run, 10),
    Panel("today_side", "margin/restated.html", _on_today, 70),
]
