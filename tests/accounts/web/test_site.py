import pytest
from django.core.exceptions import ImproperlyConfigured
from django.template import engines

from accounts.actors import Permission
from accounts.web import site


@pytest.fixture
def request_as(rf):
    def build(user, path="/"):
        request = rf.get(path)
        request.user = user
        return request

    return build


def test_a_slot_shows_only_its_own_permitted_panels(monkeypatch, request_as, auditor):
    def panel(slot, title, **options):
        return site.Panel(
            slot, "components/empty_state.html", lambda request, text: title and {"title": title}, **options
        )

    declared = [
        panel("run", "Mine"),
        panel("call", "Other"),
        panel("run", None),
        panel("run", "Ops", permission=Permission.OPERATE),
    ]
    monkeypatch.setattr(site, "_in_order", lambda name: declared)
    drawn = engines["django"].from_string('{% panels "run" text="passed on" %}').render({}, request_as(auditor))
    assert (drawn.count("empty-sign"), "Mine" in drawn, "passed on" in drawn) == (1, True, True)


def test_an_unknown_slot_is_refused_where_it_is_filled_and_where_it_is_drawn(request_as, auditor):
    with pytest.raises(ImproperlyConfigured, match="acount"):
        site.Panel("acount", "components/empty_state.html", lambda request: {})
    with pytest.raises(ImproperlyConfigured, match="acount"):
        engines["django"].from_string('{% panels "acount" %}').render({}, request_as(auditor))


def test_the_menu_marks_the_page_above_this_one(request_as, administrator):
    entries = [entry for section in site.menu(request_as(administrator, "/people/3/")).values() for entry in section]
    assert [entry["item"].label for entry in entries if entry["current"]] == ["People"]


def test_the_menu_has_eight_entries_and_the_firm_sits_under_the_user(request_as, administrator):
    tree = {it.label: it for it in site.navigation(request_as(administrator, "/reverse-stress/"))}
    assert list(tree) == ["Today", "Calls", "Accounts", "Risk", "Capital", "Surveillance", "Reports", "Data", "Firm"]
    assert max(len(it.within) for it in tree.values()) <= 7
    (tab,) = (it for it in tree["Risk"].within if it.current)
    assert (tab.label, [it.label for it in tab.within if it.current]) == ("Stress", ["Reverse stress"])


def test_search_offers_only_what_the_role_may_open(client_for, administrator, auditor):
    assert client_for(administrator).get("/search/?q=people").url == "/people/"
    assert "Nothing matches" in client_for(auditor).get("/search/?q=people").text


@pytest.mark.urls("tests.gallery")
def test_the_api_demands_a_stated_permission_and_explains_refusals(client, client_for, auditor, analyst):
    url, reader, operator = "/gallery/api/", client_for(auditor), client_for(analyst)
    assert client.get(url).status_code == 401
    assert (reader.get(url).status_code, reader.get(url).json()["detail"]) == (400, "No such day.")
    assert "permission to operate" in reader.post(url).json()["detail"]
    assert (operator.post(url).status_code, operator.post(url).json()["detail"]) == (403, "Not your own proposal.")
    assert operator.delete(url).status_code == 405


def test_a_label_that_is_a_term_leads_to_its_meaning(client_for, auditor):
    drawn = engines["django"].from_string('{% fact "Headroom" 1 %}{% fact "<b>Other</b>" 2 %}').render({})
    assert drawn.count('href="/glossary/#headroom"') == drawn.count("<a ") == 1
    assert 'id="headroom"' in client_for(auditor).get("/glossary/").text
