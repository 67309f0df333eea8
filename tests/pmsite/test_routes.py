"""Walks every route, so a new one is covered as soon as it exists."""

import re

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, resolve

from accounts.web.access import stated_permissions

PUBLIC = {
    "sign-in/",
    "sign-in/inactive/",
    "sign-in/code/",
    "sign-in/forgot/",
    "sign-in/new-password/",
    "sign-in/invitation/",
    "sign-in/sso/",
    "sign-in/sso/callback/",
    "setup/",
}
OPEN_TO_AN_AUDITOR = {
    # Their own sign-in.
    "POST sign-out/",
    "POST password/",
    "POST two-step/",
    "POST two-step/set-up/",
    "POST two-step/remove/",
    "POST tokens/add/",
    "POST tokens/<int:pk>/",
    # Questions and exports, which change nothing in the books.
    "POST api/v1/order-check/",
    "POST exposure/period/",
    "POST readiness/packages/",
    "POST api/v1/packages/",
    "POST proof/",
    "POST api/v1/proofs/",
    "POST validation/compute/",
    "POST api/v1/validation/",
}
# The table in docs/security.md, written out so that a change to the grants fails here.
MAY = {
    "auditor": {"view"},
    "analyst": {"view", "operate"},
    "manager": {"view", "operate", "approve"},
    "administrator": {"view", "operate", "approve", "administer"},
}
METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
SAMPLES = {"int": "999999", "uuid": "00000000-0000-0000-0000-000000000001"}


def routes(resolver=None, prefix=""):
    for entry in (resolver or get_resolver()).url_patterns:
        if isinstance(entry, URLResolver):
            yield from routes(entry, prefix + str(entry.pattern))
        else:
            yield prefix + str(entry.pattern), entry


def guarded():
    """Each route that is not public, an address that reaches it, and its permission by method."""
    for route, entry in routes():
        if stated := stated_permissions(entry.callback):
            url = "/" + re.sub(r"<(?:(\w+):)?\w+>", lambda match: SAMPLES.get(match[1], "2026-03-06"), route)
            assert resolve(url).func is entry.callback, f"{url} does not reach {route}"
            yield route, url, stated


def outcome(client, method, url):
    """Each request is rolled back, so that none depends on another."""
    cookies = client.cookies.output(attrs=[], header="", sep=";")
    with transaction.atomic():
        response = client.generic(method, url)
        transaction.set_rollback(True)
    client.cookies.load(cookies)
    assert "default-src 'none'" in response["Content-Security-Policy"], (method, url)
    if response.status_code == 302 and response.url.startswith("/sign-in/?next="):
        return "refused"
    return {401: "refused", 403: "refused", 405: "no such method"}.get(response.status_code, "let in")


def test_every_route_states_its_permission_or_is_listed_as_public():
    stated = {route: stated_permissions(entry.callback) for route, entry in routes()}
    assert [route for route, permissions in stated.items() if permissions is None] == []
    assert {route for route, permissions in stated.items() if not permissions} == PUBLIC


def test_an_auditor_may_write_only_where_listed():
    writes = {
        f"{method} {route}"
        for route, _, stated in guarded()
        for method, permission in stated.items()
        if method not in ("GET", "HEAD") and permission in MAY["auditor"]
    }
    assert writes == OPEN_TO_AN_AUDITOR


def test_route_names_are_unique():
    names = [entry.name for _, entry in routes() if entry.name]
    assert sorted(names) == sorted(set(names))


def test_a_visitor_is_refused_everything(client, analyst):
    asked = [(method, url) for _, url, stated in guarded() for method in stated]
    assert len(asked) > 500
    assert [each for each in asked if outcome(client, *each) != "refused"] == []


class RoleWalk:
    """A class for each role, since the workers share out the tests of a module by class."""

    def test_a_role_gets_exactly_what_each_route_states(self, request, client_for):
        client, wrong = client_for(request.getfixturevalue(self.role)), []
        for _, url, stated in guarded():
            for method, permission in stated.items():
                allowed = permission in MAY[self.role]
                if method == "HEAD" and allowed:
                    continue  # it would only draw the page again
                if (outcome(client, method, url) != "refused") != allowed:
                    wrong.append((method, url, "refused" if allowed else "let in"))
        assert wrong == []


class TestAuditor(RoleWalk):
    role = "auditor"


class TestAnalyst(RoleWalk):
    role = "analyst"


class TestManager(RoleWalk):
    role = "manager"


class TestAdministrator(RoleWalk):
    role = "administrator"


@pytest.mark.slow
def test_a_method_that_is_not_stated_is_open_to_no_one(client, client_for, administrator):
    asked = [(method, url) for _, url, stated in guarded() for method in METHODS if method not in stated]
    signed_in = client_for(administrator)
    assert [each for each in asked if outcome(client, *each) == "let in"] == []
    assert [each for each in asked if outcome(signed_in, *each) != "no such method"] == []


def test_a_write_without_its_csrf_token_is_refused(administrator):
    client = Client(enforce_csrf_checks=True)
    client.force_login(administrator)
    writes = [(method, url) for _, url, stated in guarded() for method in stated if method not in ("GET", "HEAD")]
    assert writes
    assert [each for each in writes if outcome(client, *each) != "refused"] == []


def test_an_unknown_address_gets_our_own_page(client_for, auditor):
    assert "There is no such page" in client_for(auditor).get("/signup/").text
