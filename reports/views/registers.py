"""The registers of a period, a tab for each."""

from datetime import date

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path, reverse

from accounts.actors import Actor, Permission
from accounts.web.access import actor_of, requires
from accounts.web.downloads import attachment
from accounts.web.exports import CONTENT_TYPES
from accounts.web.site import MenuItem, Section
from reports.registers import REGISTERS, Register
from reports.review_period import period_asked, period_context
from reports.services.registers import export_registers, period_of


def register_called(key: str) -> Register:
    if found := next((it for it in REGISTERS if it.key == key), None):
        return found
    raise Http404("There is no such register.")


@requires(Permission.VIEW)
def registers(request: HttpRequest, key: str = "calls") -> HttpResponse:
    register, period = register_called(key), period_of(*period_asked(request.GET))
    context = period_context(period.first, period.last)
    # The tabs find the current one in the address, so they carry the period only when it does.
    asked = "&".join(f"{name}={context[name]}" for name in ("first", "last") if request.GET.get(name))
    context |= {
        "register": register,
        "span": period,
        "listing": register.listing(request, period),
        "tabs": [(it.title, f"{reverse('register', args=[it.key])}?{asked}", it.count(period)) for it in REGISTERS],
    }
    return render(request, "reports/registers.html", context)


@requires(Permission.VIEW)
def registers_file(request: HttpRequest, kind: str) -> HttpResponse:
    return file_response(actor_of(request), *period_asked(request.GET), kind)


def file_response(actor: Actor, first: date, last: date, kind: str) -> HttpResponse:
    content = export_registers(actor, first, last, kind)
    return attachment(content, f"registers-{first}-to-{last}.{kind}", CONTENT_TYPES.get(kind, "application/pdf"))


urlpatterns = [
    path("registers/", registers, name="registers"),
    path("registers/all.xlsx", registers_file, {"kind": "xlsx"}, name="registers_xlsx"),
    path("registers/all.pdf", registers_file, {"kind": "pdf"}, name="registers_pdf"),
    path("registers/<slug:key>/", registers, name="register"),
]
MENU = [MenuItem(Section.REPORTS, "Registers", "registers", 20)]
