import io
import re
import time
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.core.cache import cache
from django.core.management import call_command
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from accounts.errors import Refused
from accounts.models.audit import AuditEntry
from accounts.models.staff import User
from accounts.services import staff

NEW = {"password": "a new long phrase", "again": "a new long phrase"}


def admitted(username, password):
    return getattr(Client().post("/sign-in/", {"login": username, "password": password}), "url", "") == "/"


def test_five_failures_lock_one_person_until_unlocked_or_timed_out(administrator, analyst, client_for, password):
    for _ in range(2):  # a sign-in starts the count again
        assert [admitted("analyst", typed) for typed in ["wrong"] * 4 + [password]][-1]
    for release in (
        lambda: client_for(administrator).post(f"/people/{analyst.pk}/unlock/"),
        lambda: User.objects.update(locked_until=timezone.now()),
    ):
        assert not any(admitted("Analyst", "wrong") for _ in range(5))
        cache.clear()
        assert [admitted("analyst", password), admitted("administrator", password)] == [False, True]
        release()
        assert admitted("analyst", password)
    assert AuditEntry.objects.filter(action="user.locked").count() == 2


def test_pages_keep_a_session_alive_and_polling_does_not(analyst, client_for, monkeypatch):
    client, start = client_for(analyst), time.time()

    def visit(minutes, url="/audit/", **headers):
        monkeypatch.setattr("accounts.web.sessions.time", SimpleNamespace(time=lambda: start + minutes * 60))
        return client.get(url, headers=headers).status_code

    assert [visit(29), visit(58), visit(80, HX_Request="true")] == [200, 200, 200]
    assert visit(85, reverse("today_stamp")) in (200, 204)
    assert visit(89) == 302
    assert "30 minutes without activity" in client.get("/sign-in/").text


def test_an_examiner_has_access_through_the_last_day(administrator, client_for, password):
    today = timezone.localdate()
    for role, last_day in (("analyst", today), ("auditor", today - timedelta(1))):
        with pytest.raises(Refused, match="last day"):
            staff.create_user(administrator.actor, "examiner", role, password, expires_on=last_day)
    client = client_for(staff.create_user(administrator.actor, "examiner", "auditor", password, expires_on=today))
    assert client.get("/audit/").status_code == 200
    User.objects.filter(username="examiner").update(expires_on=today - timedelta(1))
    assert not staff.named("examiner").actor.permissions
    assert client.get("/audit/").status_code == 302
    assert not admitted("examiner", password)
    assert "Expired" in client_for(administrator).get("/people/").text


@pytest.mark.django_db(transaction=True)
def test_a_password_link_reveals_no_one_ignores_the_host_and_works_once(client, analyst, settings, mailoutbox):
    assert "Email is not set up" in client.get("/sign-in/forgot/").text
    settings.TENPOINT_URL = "https://margin.example.com"
    answers = {
        client.post("/sign-in/forgot/", {"name": name}, follow=True).text.count("on its way")
        for name in ["nobody"] + [analyst.email] * 4
    }
    assert (answers, len(mailoutbox)) == ({1}, 3)
    link = re.search(r"https://margin\.example\.com(/\S+)", mailoutbox[0].body)[1]
    assert "no longer works" in client.post(link + "0", NEW).text
    assert client.post(link, NEW).url == "/sign-in/"
    assert "no longer works" in client.post(link, NEW).text
    assert admitted("analyst", NEW["password"])


def test_changes_by_someone_else_are_mailed_to_the_old_address_too(
    administrator, manager, mailoutbox, monkeypatch, django_capture_on_commit_callbacks
):
    monkeypatch.setattr("sys.stdin", io.StringIO(NEW["password"] + "\n"))
    with django_capture_on_commit_callbacks(execute=True):
        staff.update_user(administrator.actor, manager, "analyst", "", "other@example.com")
        call_command("changepassword", "manager")
    assert [mail.to[0] for mail in mailoutbox] == ["manager@example.com", "other@example.com", "other@example.com"]
    assert "Role: from manager to analyst" in mailoutbox[0].body
    assert AuditEntry.objects.get(action="user.password_set").actor == "command line"
    assert admitted("manager", NEW["password"])


def test_a_notice_that_cannot_be_sent_is_audited(
    administrator, manager, monkeypatch, django_capture_on_commit_callbacks
):
    monkeypatch.setattr("django.core.mail.EmailMessage.send", lambda _: 0)
    with django_capture_on_commit_callbacks(execute=True):
        staff.set_password(administrator.actor, manager, NEW["password"])
    assert manager.email in AuditEntry.objects.get(action="user.notice_failed").summary


def test_people_can_be_searched_sorted_and_exported_with_their_standing(administrator, analyst, client_for):
    User.objects.filter(pk=analyst.pk).update(locked_until=timezone.now() + timedelta(minutes=1))
    client = client_for(administrator)
    shown = client.get("/people/?people-q=analyst&people-sort=two_step").text
    export = re.search(r'href="([^"]*=csv[^"]*)"', shown)[1].replace("&amp;", "&")
    rows = client.get(f"/people/?{export.partition('?')[2]}").getvalue().decode().splitlines()
    assert len(rows) == 2
    assert "Locked,Off" in rows[1]
