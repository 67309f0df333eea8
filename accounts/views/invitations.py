"""Accepting an invitation, and confirming who holds a sign-in."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.models.staff import User
from accounts.services import invitations, second_person
from accounts.views.people import PasswordForm
from accounts.web.access import actor_of, public, requires
from accounts.web.actions import act, bound, submit


@public
def invitation(request: HttpRequest) -> HttpResponse:
    key, form = request.GET.get("key", ""), bound(request, PasswordForm)
    response = submit(
        request,
        form,
        lambda _, data: invitations.accept(key, data["password"]),
        done=lambda user: f"Your password is set. Sign in as {user.username}.",
        to="account_login",
    )
    page = {"form": form, "person": invitations.invitee(key), "days": invitations.DAYS}
    return response or render(request, "account/invitation.html", page)


@requires(Permission.APPROVE)
def confirmation(request: HttpRequest, pk: int) -> HttpResponse:
    user = get_object_or_404(User, pk=pk)
    if request.method == "POST":
        done = f"Confirmed {user.username}."
        return act(request, lambda actor: second_person.confirm(actor, user), done=done, to=reverse("people"))
    page = {
        "person": user,
        "keepers": ", ".join(second_person.keeper_names(user)),
        "bar": second_person.confirmation_bar(actor_of(request), user),
        "crumbs": [("People", reverse("people"))],
    }
    return render(request, "accounts/person_confirm.html", page)


urlpatterns = [
    path("sign-in/invitation/", invitation, name="invitation"),
    path("people/<int:pk>/confirm/", confirmation, name="person_confirm"),
]
