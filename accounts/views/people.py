"""Who can sign in, and in what role."""

from typing import Any

from allauth.mfa.models import Authenticator
from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.db.models import Exists, OuterRef
from django.http import HttpRequest, HttpResponse, HttpResponseNotAllowed
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse

from accounts.actors import Actor, Permission, Role
from accounts.errors import Refused
from accounts.models.staff import User
from accounts.services import invitations, lockout, password_reset, second_factor, single_sign_on, staff
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.actions import act, bound, form_page
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table

ROLES = {
    Role.AUDITOR: "reads and exports everything, and changes nothing",
    Role.ANALYST: "also imports, closes, writes notes and proposes",
    Role.MANAGER: "also approves other people's proposals",
    Role.ADMINISTRATOR: "also manages people and the firm's settings",
}


class NameForm(forms.Form):
    full_name = forms.CharField(max_length=150, required=False)
    email = forms.EmailField(max_length=254, required=False)


class PasswordForm(forms.Form):
    password = forms.CharField(
        strip=False,
        max_length=200,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text="At least 12 characters.",
    )
    again = forms.CharField(
        label="Password again", strip=False, widget=forms.PasswordInput({"autocomplete": "new-password"})
    )

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if data.pop("again", None) != data.get("password") and not self.has_error("again"):
            self.add_error("again", "The two passwords differ.")
        return data


class PersonForm(NameForm):
    role = forms.ChoiceField(
        choices=[(role.value, f"{role.title()}: {does}") for role, does in ROLES.items()], widget=forms.RadioSelect
    )
    expires_on = forms.DateField(
        label="Last day of access",
        required=False,
        help_text="For an examiner or another visiting auditor. Access ends at midnight, New York time.",
    )


class LinkForm(forms.Form):
    subject = forms.CharField(
        max_length=255,
        required=False,
        help_text="The provider's identifier for this person (the “sub” claim). The audit trail shows it after a"
        " refused attempt. Leave it empty to remove the link.",
    )


class InvitationForm(PersonForm):
    username = forms.CharField(max_length=150, validators=User._meta.get_field("username").validators)
    field_order = ["username", "full_name", "email", "role", "expires_on"]


class NewPersonForm(InvitationForm, PasswordForm):
    """For a script that posts a password to the page."""


class PeopleTable(Table):
    username = columns.Link("person_confirm", "pk")
    full_name = columns.Text("Name")
    email = columns.Text()
    role = columns.Badge()
    standing = columns.Badge(
        "Access", tones={"Active": "success", "Invited": "info", "Locked": "danger"}, orderable=False
    )
    two_step = columns.Badge("Two-step", labels={True: "On", False: "Off"}, tones={True: "success"})
    confirmed = columns.Badge(
        "Sign-in",
        labels={True: "Confirmed", False: "To confirm"},
        tones={False: "warning"},
        orderable=False,
        link=lambda user: reverse("person_confirm", args=[user.pk]),
    )
    expires_on = columns.Day("Last day")
    last_login = columns.Moment("Last signed in")
    date_joined = columns.Day("Added", visible=False)


class _AdministratorsTable(PeopleTable):
    username = columns.Link("person", "pk")


def _crumbs() -> list[tuple[str, str]]:
    return [("People", reverse("people"))]


@requires(Permission.APPROVE)
def people(request: HttpRequest) -> HttpResponse:
    roles = {"role": [(role.value, role.title()) for role in ROLES]}
    everyone = User.objects.annotate(two_step=Exists(Authenticator.objects.filter(user=OuterRef("pk"))))
    kind = _AdministratorsTable if actor_of(request).can(Permission.ADMINISTER) else PeopleTable
    listed = table(request, kind, everyone, "people", choices=roles, order_by="username")
    return render(request, "accounts/people.html", {"people": listed})


@requires(Permission.ADMINISTER)
def add(request: HttpRequest) -> HttpResponse:
    scripted = "password" in request.POST
    form = bound(request, NewPersonForm if scripted else InvitationForm, initial={"role": Role.ANALYST.value})
    if form.is_valid():
        try:
            if not scripted:
                return _invited(request, invitations.invite(actor_of(request), **form.cleaned_data))
            messages.success(request, f"Added {staff.create_user(actor_of(request), **form.cleaned_data).username}.")
            return redirect("people")
        except Refused as refusal:
            form.add_error(None, str(refusal))
    how = "It is mailed if you give an address." if password_reset.is_available() else "You hand the link to them."
    page = {"title": "Invite a person", "intro": f"They choose their own password through a link. {how}", "form": form}
    page |= {"button": "Invite", "style": "primary", "crumbs": _crumbs(), "cancel": reverse("people")}
    return render(request, "components/form_page.html", page)


@requires(Permission.ADMINISTER)
def invite_again(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    if request.method != "POST":
        return HttpResponseNotAllowed(["POST"])
    return _invited(request, invitations.invite_again(actor_of(request), user, by_mail="show" not in request.POST))


def _invited(request: HttpRequest, invitation: invitations.Invitation) -> HttpResponse:
    user = invitation.user
    if not invitation.path:
        messages.success(request, f"The link for {user.username} is on its way to {user.email}.")
        return redirect("people")
    link = (
        settings.TENPOINT_URL + invitation.path
        if settings.TENPOINT_URL
        else request.build_absolute_uri(invitation.path)
    )
    page = {"title": f"Invitation for {user}", "person": user, "link": link, "days": invitations.DAYS}
    return render(request, "accounts/invitation_link.html", page | {"crumbs": _crumbs()})


@requires(Permission.ADMINISTER)
def person(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    return form_page(
        request,
        PersonForm,
        lambda actor, data: staff.update_user(actor, user, **data),
        title=str(user),
        done=f"Saved {user.username}.",
        to=lambda saved: "/" if saved == request.user and saved.role != Role.ADMINISTRATOR else "people",
        crumbs=_crumbs(),
        initial={"full_name": user.full_name, "email": user.email, "role": user.role, "expires_on": user.expires_on},
        template="accounts/person.html",
        context={
            "person": user,
            "can_be_mailed": invitations.can_be_mailed(user),
            "two_step": second_factor.is_set_up(user),
            "sso": bool(settings.OIDC_ISSUER),
            "linked": bool(single_sign_on.subject_of(user)),
        },
    )


@requires(Permission.ADMINISTER)
def password(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)

    def set_password(actor: Actor, data: dict[str, Any]) -> None:
        update_session_auth_hash(request, staff.set_password(actor, user, data["password"]))

    back = reverse("person", args=[pk])
    return form_page(
        request,
        PasswordForm,
        set_password,
        title="Set a new password",
        intro=f"This ends every other session of {user.username}.",
        button="Set password",
        done=f"Set a new password for {user.username}.",
        to=back,
        crumbs=[*_crumbs(), (str(user), back)],
    )


@requires(Permission.ADMINISTER)
def set_active(request: HttpRequest, pk: int, active: bool) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    done = f"{'Reactivated' if active else 'Deactivated'} {user.username}."
    return act(request, lambda actor: staff.set_active(actor, user, active), done=done, to=reverse("person", args=[pk]))


@requires(Permission.ADMINISTER)
def unlock(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    done = f"{user.username} is unlocked."
    return act(request, lambda actor: lockout.unlock(actor, user), done=done, to=reverse("person", args=[pk]))


@requires(Permission.ADMINISTER)
def reset_two_step(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    done = f"Reset the two-step verification of {user.username}."
    return act(request, lambda actor: second_factor.reset(actor, user), done=done, to=reverse("person", args=[pk]))


@requires(Permission.ADMINISTER)
def link(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    back = reverse("person", args=[pk])
    return form_page(
        request,
        LinkForm,
        lambda actor, data: single_sign_on.link(actor, user, data["subject"]),
        title="Link single sign-on",
        intro="Needed only if the provider does not verify this person's email address.",
        done=f"Saved the link of {user.username}.",
        to=back,
        crumbs=[*_crumbs(), (str(user), back)],
        initial={"subject": single_sign_on.subject_of(user)},
    )


urlpatterns = [
    path("people/", people, name="people"),
    path("people/add/", add, name="person_add"),
    path("people/<int:pk>/", person, name="person"),
    path("people/<int:pk>/invite/", invite_again, name="person_invite"),
    path("people/<int:pk>/password/", password, name="person_password"),
    path("people/<int:pk>/unlock/", unlock, name="person_unlock"),
    path("people/<int:pk>/reset-two-step/", reset_two_step, name="person_reset_two_step"),
    path("people/<int:pk>/single-sign-on/", link, name="person_link"),
    path("people/<int:pk>/deactivate/", set_active, {"active": False}, name="person_deactivate"),
    path("people/<int:pk>/reactivate/", set_active, {"active": True}, name="person_reactivate"),
]
MENU = [MenuItem(Section.FIRM, "People", "people", 20, Permission.APPROVE, tab="People")]
