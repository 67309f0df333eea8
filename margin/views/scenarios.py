"""The editor for the firm's own stress scenarios."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse
from django.views.decorators.http import require_POST

from accounts.actors import Actor, Permission
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.actions import act, form_page
from accounts.web.tables import Table, table
from margin import stored
from margin.forms.scenarios import ScenarioForm, initial_of
from margin.models.jobs import Job
from margin.models.runs import Run
from margin.models.scenarios import SavedScenario
from margin.services.scenarios import SCOPES, names_in, retire_scenario, save_scenario, start_scenario
from margin.web.viewing import url_at, with_run

MARKET_FIELDS = ("title", "purpose", "market", "by_beta", "volatility", "volatility_fades", "rates", "credit", "days")


class SavedTable(Table):
    title = columns.Text("Scenario", wrap=True, link=lambda row: row["url"])
    purpose = columns.Text(wrap=True)
    runs = columns.Badge(tones={"with_every_close": "info"})
    who = columns.Text("Last changed by")
    when = columns.Moment()


@requires(Permission.VIEW)
@with_run
def scenarios(request: HttpRequest, run: Run) -> HttpResponse:
    rows = [
        {name: getattr(it, name) for name in ("title", "purpose", "who", "when")}
        | {"runs": "retired" if it.retired else "with_every_close" if it.every_close else "on_demand"}
        | {"url": url_at(run, "scenario", it.key)}
        for it in SavedScenario.objects.order_by("retired", "title")
    ]
    listing = table(request, SavedTable, rows, "scenarios", empty="The firm has saved no scenario of its own yet.")
    crumbs = [("Stress tests", url_at(run, "stress"))]
    return render(request, "margin/scenarios.html", {"scenarios": listing, "crumbs": crumbs})


@requires(Permission.OPERATE)
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    saved = None if pk is None else get_object_or_404(SavedScenario, pk=pk)
    names, initial = names_in(stored.latest_run()), None
    if saved:
        initial = initial_of(saved.definition, names["group"])
        initial |= {"purpose": saved.purpose, "every_close": saved.every_close}

    def save(actor: Actor, data: dict[str, Any]) -> SavedScenario:
        options = {name: data[name] for name in ("purpose", "every_close", "keep_unmatched")}
        return save_scenario(actor, data["scenario"], saved, **options)

    return form_page(
        request,
        ScenarioForm,
        save,
        title="Edit the scenario" if saved else "New scenario",
        done="Scenario saved.",
        to=lambda row: reverse("scenario", args=[row.key]),
        crumbs=[("Stress tests", reverse("stress")), ("The firm's scenarios", reverse("scenarios"))],
        initial=initial,
        form_kwargs={"shocks": len(saved.definition.shocks) if saved else 0},
        template="margin/scenario_form.html",
        context={
            "market_fields": MARKET_FIELDS,
            "names": [(name, SCOPES[scope]) for scope in reversed(SCOPES) for name in names[scope].values()],
        },
    )


@requires(Permission.OPERATE)
@require_POST
@with_run
def run_now(request: HttpRequest, run: Run, pk: int) -> HttpResponse:
    job = start_scenario(actor_of(request), get_object_or_404(SavedScenario, pk=pk), run)
    return redirect(job.result_url) if job.state == Job.State.DONE else redirect("job", job.pk)


@requires(Permission.OPERATE)
def retire(request: HttpRequest, pk: int) -> HttpResponse:
    saved = get_object_or_404(SavedScenario, pk=pk)
    return act(request, lambda actor: retire_scenario(actor, saved), done="Scenario retired.", to="scenarios")


urlpatterns = [
    path("stress/scenarios/", scenarios, name="scenarios"),
    path("stress/scenarios/new/", edit, name="scenario_new"),
    path("stress/scenarios/<int:pk>/edit/", edit, name="scenario_edit"),
    path("stress/scenarios/<int:pk>/run/", run_now, name="scenario_run"),
    path("stress/scenarios/<int:pk>/retire/", retire, name="scenario_retire"),
]
