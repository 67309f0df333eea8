"""A person's API tokens, and everyone's for administrators."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse

from accounts.actors import Permission
from accounts.errors import Refused
from accounts.models.tokens import Scope, Token
from accounts.services.tokens import MOST_DAYS, create_token, revoke_token, scopes_open_to
from accounts.web import columns
from accounts.web.access import actor_of, requires
from accounts.web.actions import act, bound
from accounts.web.site import MenuItem, Panel, Section
from accounts.web.tables import Table, table

SCOPES: dict[str, str] = {
    Scope.READ: "Read: reads figures and reports, and checks orders",
    Scope.FEEDS: "Feeds: only sends files and trades, and starts a close",
    Scope.OPERATE: "Operate: reads, and does an analyst's daily work",
    Scope.APPROVE: "Approve: operates, and decides on other people's proposals",
    Scope.ADMINISTER: "Administer: reads, lists people and changes the firm's settings",
}
STATES = ("active", "suspended", "expired", "revoked")


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="The program that will use it, such as “Nightly feed”.")
    scopes = forms.MultipleChoiceField(widget=forms.CheckboxSelectMultiple, help_text="Give it only what it needs.")
    days = forms.IntegerField(
        label="Days until it expires", min_value=1, max_value=MOST_DAYS, initial=90, help_text=f"At most {MOST_DAYS}."
    )

    def __init__(self, *args: Any, scopes: list[str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["scopes"].choices = [(scope, SCOPES[scope]) for scope in scopes]  # type: ignore[attr-defined]


class TokenTable(Table):
    name = columns.Link("token", "id")
    id = columns.Text("Token")
    owner = columns.Text()
    scopes = columns.Badge()
    state = columns.Badge("Status", tones={"active": "success", "suspended": "warning"})
    created = columns.Day()
    expires = columns.Day()
    last_used = columns.Moment()


@requires(Permission.VIEW)
def mine(request: HttpRequest) -> HttpResponse:
    return _listed(request, "Your API tokens", _own(request), exclude=("owner",))


@requires(Permission.ADMINISTER)
def everyones(request: HttpRequest) -> HttpResponse:
    return _listed(request, "All API tokens", Token.objects.all())


@requires(Permission.VIEW, post=Permission.VIEW)
def add(request: HttpRequest) -> HttpResponse:
    actor = actor_of(request)
    form = bound(request, TokenForm, scopes=scopes_open_to(actor))
    if form.is_valid():
        try:
            # No redirect: the secret would have to wait in the session or a cookie.
            return _shown(request, *create_token(actor, **form.cleaned_data))
        except Refused as refusal:
            form.add_error(None, str(refusal))
    back = reverse("tokens")
    page = {"form": form, "title": "Create a token", "button": "Create token", "style": "primary", "cancel": back}
    return render(request, "components/form_page.html", page | {"crumbs": [("Your API tokens", back)]})


@requires(Permission.VIEW, post=Permission.VIEW)
def one(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(Token if actor_of(request).can(Permission.ADMINISTER) else _own(request), pk=pk)
    if request.method == "POST":
        return act(request, lambda actor: revoke_token(actor, token), done=f"Revoked {token.name}.", to=request.path)
    return _shown(request, token)


def _own(request: HttpRequest) -> QuerySet[Token]:
    return Token.objects.filter(owner_id=actor_of(request).user_id or 0)


def _listed(request: HttpRequest, title: str, tokens: QuerySet[Token], **options: Any) -> HttpResponse:
    rows = [
        {key: getattr(it, key) for key in TokenTable.base_columns} | {"owner": it.owner.username}
        for it in tokens.select_related("owner")
    ]
    choices = {"state": [(state, state.title()) for state in STATES]}
    empty = "No tokens. Create one for each program that calls the API."
    listed = table(request, TokenTable, rows, "tokens", choices=choices, empty=empty, **options)
    return render(request, "accounts/tokens.html", {"title": title, "tokens": listed})


def _shown(request: HttpRequest, token: Token, secret: str = "") -> HttpResponse:
    own = token.owner_id == actor_of(request).user_id
    crumb = ("Your API tokens", reverse("tokens")) if own else ("All API tokens", reverse("all_tokens"))
    page = {"token": token, "state": token.state, "secret": secret, "scopes": [SCOPES[it] for it in token.scopes]}
    return render(request, "accounts/token.html", page | {"crumbs": [crumb]})


urlpatterns = [
    path("tokens/", mine, name="tokens"),
    path("tokens/all/", everyones, name="all_tokens"),
    path("tokens/add/", add, name="token_add"),
    path("tokens/<int:pk>/", one, name="token"),
]
MENU = [MenuItem(Section.FIRM, "Everyone's API tokens", "all_tokens", 24, Permission.ADMINISTER, tab="People")]
PANELS = [Panel("user_menu", "accounts/tokens_menu.html", lambda request, **_: {})]
