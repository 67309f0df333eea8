"""People are invited, and an administrator cannot make their own second person."""

import re
import time
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from accounts.errors import NotPermitted, Refused
from accounts.models.audit import AuditEntry
from accounts.models.staff import User
from accounts.services import single_sign_on, staff
from margin.services import limits
from reports.models.notices import Notice
from reports.services import notices
from tests.support import DAY, load_and_close

OWN = "a phrase of their own"
CHOSEN = {"password": OWN, "again": OWN}


def added(by, name, role="manager"):
    staff.create_user(by.actor, name, role, OWN)
    User.objects.filter(username=name).update(last_login=timezone.now())
    return staff.named(name)


def approves(approver, proposer):
    limit = limits.propose_limit(proposer.actor, "FIRM", "debit", Decimal(5), DAY, "Trial")
    try:
        limits.approve_limit(approver.actor, limit)
    except NotPermitted as refusal:
        assert "do not count as two people" in str(refusal)
        limits.withdraw_limit(proposer.actor, limit)
        return False
    return True


@pytest.fixture
def confirms(client_for):
    return lambda by, user: client_for(by).post(f"/api/v1/people/{user.pk}/confirmation/").status_code == 200


def link_in(text):
    return re.search(r"/sign-in/invitation/\?key=[\w:-]+", text)[0]


def test_a_second_user_is_no_second_person_until_another_manager_confirms_them(administrator, manager, client_for):
    new = added(administrator, "new", "administrator")
    theirs = added(new, "theirs")
    for one, other in [(new, administrator), (administrator, new), (theirs, administrator), (theirs, new)]:
        assert not approves(one, other)
    assert approves(manager, new)

    page = f"/people/{new.pk}/confirm/"
    for user in (administrator, new, theirs):
        assert "I have asked" not in client_for(user).get(page).text
        client_for(user).post(page)
    assert not approves(new, administrator)
    assert page in client_for(manager).get("/people/").text
    client_for(manager).post(page)
    assert approves(new, administrator)
    assert AuditEntry.objects.get(action="user.confirmed").details == {"keepers": ["administrator"]}


@pytest.mark.parametrize(
    "take_over",
    [
        lambda actor, user: staff.set_password(actor, user, OWN),
        lambda actor, user: staff.update_user(actor, user, user.role, "", "elsewhere@example.com"),
        lambda actor, user: single_sign_on.link(actor, user, "another-subject"),
    ],
)
def test_nor_is_a_colleague_whose_sign_in_the_administrator_could_take(administrator, manager, take_over):
    staff.update_user(administrator.actor, manager, manager.role, "A new name", manager.email)
    assert approves(manager, administrator)
    take_over(administrator.actor, manager)
    assert not approves(manager, administrator)


def test_a_new_firms_people_count_to_each_other_only_until_it_has_a_confirmed_manager(administrator, confirms):
    ann, ben = added(administrator, "ann"), added(administrator, "ben")
    assert approves(ann, ben)
    assert confirms(ann, ben) and confirms(ben, ann)

    one, two = added(administrator, "one"), added(administrator, "two")
    for real in (ann, ben):
        staff.update_user(administrator.actor, real, "auditor", "", "")
    assert not approves(one, two) and not confirms(one, two)
    call_command("confirm", "one")
    assert approves(one, two) and approves(one, administrator)


def test_a_notice_needs_a_real_second_person_too(administrator):
    book = {"positions": "account,symbol,quantity; A,IBM,1000", "balances": "account,cash; A,0"}
    firm = "setting,value; name,Example LLC; dea,Example Exchange; sec_regional_office,Example Regional Office"
    load_and_close(DAY, **book, prices="symbol,price; IBM,200", capital="net_capital; 2500", firm=firm)
    notice = notices.submit_notice(administrator.actor, Notice.objects.get(), 1)
    with pytest.raises(Refused, match="two people"):
        notices.approve_notice(added(administrator, "new").actor, notice, 1)


def test_an_invitation_is_handed_over_and_works_once(administrator, manager, client_for, client, confirms):
    office = client_for(administrator)
    assert 'type="password"' not in office.get("/people/add/").text
    link = link_in(office.post("/people/add/", {"username": "new", "role": "analyst"}).text)
    assert (staff.named("new").standing, confirms(manager, staff.named("new"))) == ("Invited", False)
    assert "no longer works" in client.post(link[:-1], CHOSEN).text
    assert "too short" in client.post(link, {"password": "short", "again": "short"}).text
    assert client.post(link, CHOSEN).url == "/sign-in/"
    assert "no longer works" in client.get(link).text
    assert client.post("/sign-in/", {"login": "new", "password": OWN}).url == "/"
    assert confirms(manager, staff.named("new"))
    assert not AuditEntry.objects.filter(details_json__contains=link[-20:]).exists()


def test_a_mailed_link_is_not_shown_and_makes_no_keeper(
    administrator, manager, client_for, settings, mailoutbox, django_capture_on_commit_callbacks, monkeypatch
):
    settings.TENPOINT_URL, office, theirs = "https://margin.example.com", client_for(administrator), client_for(manager)
    with django_capture_on_commit_callbacks(execute=True):
        assert "key=" not in office.post(f"/people/{manager.pk}/invite/", follow=True).text
    mailed = link_in(mailoutbox[-1].body)
    assert theirs.get("/audit/").status_code == 302
    assert "Choose your password" in Client().get(mailed).text
    assert approves(manager, administrator)

    shown = link_in(office.post(f"/people/{manager.pk}/invite/", {"show": "1"}).text)
    assert "no longer works" in Client().get(mailed).text
    assert not approves(manager, administrator)
    eighth_day = time.time() + 7 * 24 * 3600 + 60
    monkeypatch.setattr(time, "time", lambda: eighth_day)
    assert "no longer works" in Client().get(shown).text


def test_confirming_someone_who_came_by_single_sign_on_ends_the_unused_link(
    administrator, manager, client_for, client, confirms
):
    link = link_in(client_for(administrator).post("/people/add/", {"username": "new", "role": "manager"}).text)
    User.objects.filter(username="new").update(sso_subject="theirs", last_login=timezone.now())
    assert "Choose your password" in client.get(link).text
    assert confirms(manager, staff.named("new"))
    assert "no longer works" in client.get(link).text


def test_a_script_may_still_post_a_password(administrator, client_for):
    client_for(administrator).post("/people/add/", {"username": "new", "role": "analyst"} | CHOSEN)
    assert staff.named("new").check_password(OWN)
