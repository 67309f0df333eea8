"""Replay and verification. An auditor may start either: they change none of the firm's figures."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.views.audit import HeadForm
from accounts.web import columns, formats
from accounts.web.access import actor_of, requires
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table
from margin.models.runs import Run
from reports.models.proof import Proof
from reports.services.proof import start_proof


class ReplayForm(forms.Form):
    run = forms.ModelChoiceField(Run.objects.only("date", "version", "current"), label="Close", empty_label=None)

    def __init__(self, *args: object) -> None:
        super().__init__(*args)  # type: ignore[arg-type]
        self.fields["run"].label_from_instance = _label  # type: ignore[attr-defined]


def _label(run: Run) -> str:
    return f"{formats.day(run.date)}, version {run.version}{'' if run.current else ' (replaced)'}"


class ProofTable(Table):
    when = columns.Moment(link=lambda proof: reverse("proof_result", args=[proof.pk]))
    passed = columns.Badge(
        "Result",
        accessor="outcome",
        order_by="passed",
        labels={"other_version": "Differs by version"},
        tones={"passed": "success", "other_version": "info", "failed": "danger"},
    )
    who = columns.Text("By")
    summary = columns.Text(wrap=True)


@requires(Permission.VIEW, post=Permission.VIEW)
def proof(request: HttpRequest) -> HttpResponse:
    replaying = "run" in request.POST
    replay = ReplayForm(request.POST if replaying else None)
    verify = HeadForm(request.POST if request.method == "POST" and not replaying else None)
    if replay.is_valid():
        return redirect("job", start_proof(actor_of(request), replay.cleaned_data["run"]).pk)
    if verify.is_valid():
        return redirect("job", start_proof(actor_of(request), None, verify.cleaned_data["head"]).pk)
    earlier = table(
        request,
        ProofTable,
        Proof.objects.all(),
        "proofs",
        title="Earlier checks",
        empty="None has been made.",
        compact=True,
    )
    return render(
        request,
        "reports/proof.html",
        {"replay": replay, "verify": verify, "earlier": earlier, "closed": Run.objects.exists()},
    )


@requires(Permission.VIEW)
def result(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "reports/proof_result.html", {"proof": get_object_or_404(Proof, pk=pk)})


urlpatterns = [path("proof/", proof, name="proof"), path("proof/<int:pk>/", result, name="proof_result")]
MENU = [MenuItem(Section.REPORTS, "Replay and verify", "proof", 64, tab="Examination")]
PANELS = [Panel("run_actions", "reports/replay_button.html", lambda request, **_: {})]
