"""The firm's profile."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts import books
from accounts.actors import Permission
from accounts.forms.firm import SettingsForm
from accounts.services.firm import change_settings
from accounts.web.access import actor_of, requires
from accounts.web.actions import bound, submit
from accounts.web.site import MenuItem, Section


@requires(Permission.VIEW, post=Permission.ADMINISTER)
def firm(request: HttpRequest) -> HttpResponse:
    form = bound(request, SettingsForm, settings=books.firm_settings())
    if response := submit(
        request, form, lambda actor, _: change_settings(actor, form.changes()), done="The profile is saved.", to="firm"
    ):
        return response
    subtitle = "Each close keeps the settings that it ran with."
    if not actor_of(request).can(Permission.ADMINISTER):
        subtitle += " Only an administrator can change them."
    return render(request, "accounts/firm.html", {"form": form, "subtitle": subtitle})


urlpatterns = [path("firm/", firm, name="firm")]
MENU = [MenuItem(Section.FIRM, "Profile", "firm", 10, tab="Firm")]
