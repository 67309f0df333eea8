"""The examiner's drill. Its whole state is in the URL."""

from dataclasses import asdict
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.web.access import actor_of, requires
from accounts.web.site import MenuItem, Section
from reports.drill.run import BOUNDS, LAST_DAY, Choice
from reports.drill.step import counted
from reports.pdf.response import pdf_response
from reports.services.drill import print_drill_notice, walk_drill

DEPOSITS = [(after, f"{counted(after)} later (T+{after})") for after in range(1, LAST_DAY + 1)] + [(0, "Never")]


class ChoiceForm(forms.Form):
    fall = forms.IntegerField(
        label="Prices fall on day T by, %", min_value=BOUNDS["fall"][0], max_value=BOUNDS["fall"][1]
    )
    deposit = forms.TypedChoiceField(label="The customer deposits", choices=DEPOSITS, coerce=int)
    capital = forms.IntegerField(
        label="Fictional net capital, $", min_value=BOUNDS["capital"][0], max_value=BOUNDS["capital"][1]
    )


def _form(request: HttpRequest) -> ChoiceForm:
    return ChoiceForm(asdict(Choice()) | request.GET.dict())


def _invalid(request: HttpRequest, form: ChoiceForm) -> HttpResponse:
    return render(request, "reports/drill.html", {"form": form, "subtitle": "Correct the choices below."}, status=400)


@requires(Permission.VIEW)
def drill(request: HttpRequest) -> HttpResponse:
    form = _form(request)
    if not form.is_valid():
        return _invalid(request, form)
    ran, steps = walk_drill(actor_of(request), Choice(**form.cleaned_data))
    keys, query = [step.key for step in steps], urlencode(form.cleaned_data)
    key = request.GET.get("step", keys[0])
    if key not in keys:
        raise Http404("The drill has no such step.")
    at, linked = keys.index(key), [(step, f"?{query}&step={step.key}") for step in steps]
    context: dict[str, Any] = {
        "form": form,
        "query": query,
        "subtitle": f"From a market shock to its cure, under {ran.rules.title}.",
        "step": steps[at],
        "steps": linked,
        "back": linked[at - 1] if at else None,
        "next": linked[at + 1] if at + 1 < len(linked) else None,
    }
    return render(request, "reports/drill.html", context)


@requires(Permission.VIEW)
def notice(request: HttpRequest) -> HttpResponse:
    form = _form(request)
    if not form.is_valid():
        return _invalid(request, form)
    content = print_drill_notice(actor_of(request), Choice(**form.cleaned_data))
    return pdf_response(request, content, "DRILL-notice.pdf", "drill")


urlpatterns = [path("drill/", drill, name="drill"), path("drill/notice/", notice, name="drill_notice")]
MENU = [MenuItem(Section.REPORTS, "Examiner's drill", "drill", 62, tab="Examination")]
