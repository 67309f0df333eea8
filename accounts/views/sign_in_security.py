"""The firm's rules for signing in."""

from django import forms
from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.urls import path

from accounts.actors import Permission
from accounts.models.security import SecurityPolicy
from accounts.models.staff import User
from accounts.services import lockout, notices, password_reset, second_factor, security
from accounts.web.access import requires
from accounts.web.actions import form_page
from accounts.web.site import MenuItem, Section


class PolicyForm(forms.Form):
    require_second_factor = forms.BooleanField(
        label="Require two-step verification",
        required=False,
        help_text="Anyone without it, you included, must set it up before they can open another page.",
    )
    idle_minutes = forms.IntegerField(
        label="Idle timeout, in minutes",
        min_value=security.SHORTEST_IDLE,
        max_value=security.LONGEST_IDLE,
        help_text="A session ends after this long without opening a page. Pages that refresh themselves do not count.",
    )


@requires(Permission.ADMINISTER)
def policy(request: HttpRequest) -> HttpResponse:
    people = [user for user in User.objects.all() if user.has_access]
    enrolled = second_factor.enrolled()
    return form_page(
        request,
        PolicyForm,
        lambda actor, data: security.set_policy(actor, **data),
        title="Sign-in security",
        intro="How people sign in. Every change is on the audit trail.",
        done="Saved the sign-in rules.",
        to="sign_in_security",
        initial=forms.model_to_dict(SecurityPolicy.current()),
        facts=[
            ("Two-step verification", f"Set up by {sum(user.pk in enrolled for user in people)} of {len(people)}"),
            ("Lockout", f"{lockout.MINUTES} minutes, after {lockout.FAILURES} failures in a row"),
            ("Locked now", ", ".join(user.username for user in people if user.locked) or "No one"),
            ("Single sign-on", settings.OIDC_ISSUER or "Off: set TENPOINT_OIDC_ISSUER"),
            ("Password reset", "By email" if password_reset.is_available() else "Off: set EMAIL_HOST and TENPOINT_URL"),
            ("Notices of changes", "By email" if notices.mail_is_set_up() else "Off: set EMAIL_HOST"),
            ("No email address", ", ".join(user.username for user in people if not user.email) or "No one"),
        ],
    )


urlpatterns = [path("people/security/", policy, name="sign_in_security")]
MENU = [MenuItem(Section.FIRM, "Sign-in security", "sign_in_security", 22, Permission.ADMINISTER, tab="People")]
