"""OCC's calculator file for the firm or one account, with what it leaves out."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.downloads import attachment
from accounts.web.site import Panel
from accounts.web.tables import Table, table
from margin import stored
from margin.models.runs import Run
from margin.services.occ_export import calculator_file, export_occ, file_name
from margin.web.viewing import url_at, with_run


class LeftOutTable(Table):
    account = columns.Text()
    symbol = columns.Text()
    quantity = columns.Number()
    why = columns.Text("Why it is left out", wrap=True)


@requires(Permission.VIEW)
@with_run
def occ_export(request: HttpRequest, run: Run) -> HttpResponse:
    account = request.GET.get("account", "")
    file = calculator_file(run, account)
    left_out = table(
        request, LeftOutTable, file.left_out, "left_out", title="Left out", empty="Nothing is left out.", as_of=run.date
    )
    download = url_at(run, "occ_download", account=account)
    context = {"run": run, "number": account, "file": file, "left_out": left_out, "download": download}
    return render(request, "margin/occ_export.html", context)


@requires(Permission.VIEW)
@with_run
def occ_download(request: HttpRequest, run: Run) -> HttpResponse:
    file = export_occ(actor_of(request), run, request.GET.get("account"))
    return attachment(file.content, file_name(run), "text/csv")


def _button(request: HttpRequest, run: Run | None = None, account: Any = None, **_: Any) -> dict[str, Any] | None:
    if run is None or (account and account.number not in stored.result_of(run).accounts):
        return None
    return {"occ_url": url_at(run, "occ_export", **({"account": account.number} if account else {}))}


urlpatterns = [
    path("occ-file/", occ_export, name="occ_export"),
    path("occ-file/download/", occ_download, name="occ_download"),
]
PANELS = [Panel(slot, "margin/occ_export_button.html", _button, 80) for slot in ("run_actions", "account_actions")]
