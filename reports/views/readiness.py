from itertools import groupby

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.web.access import actor_of, requires
from accounts.web.site import MenuItem, Section
from reports.models.package import ExaminationPackage
from reports.readiness.items import State
from reports.services.readiness import assess_readiness


@requires(Permission.VIEW)
def readiness(request: HttpRequest) -> HttpResponse:
    assessment = assess_readiness(actor_of(request))
    only = State(request.GET["state"]) if request.GET.get("state") in State.values else None
    shown = [line for line in assessment.lines if only in (None, line.state)]
    context = {
        "assessment": assessment,
        "only": only,
        "gaps": [line for line in assessment.lines if line.state == State.GAP],
        "topics": [(topic, list(lines)) for topic, lines in groupby(shown, lambda line: line.topic)],
        "package": ExaminationPackage.objects.first(),
    }
    return render(request, "reports/readiness.html", context)


urlpatterns = [path("readiness/", readiness, name="readiness")]
MENU = [MenuItem(Section.REPORTS, "Readiness", "readiness", 60, tab="Examination")]
