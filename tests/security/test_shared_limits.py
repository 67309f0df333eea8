"""A second process has a memory of its own, and must still know what the first has counted."""

import time
from datetime import timedelta

import pytest
from allauth.mfa.totp.internal.auth import format_hotp_value, generate_totp_secret, hotp_value
from django.core.cache import cache
from django.utils import timezone

from accounts.errors import Refused
from accounts.services import second_factor
from accounts.views import sign_in
from accounts.web import api_authentication


@pytest.fixture(autouse=True)
def one_moment(monkeypatch):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    in_another_process()
    yield
    in_another_process()


def in_another_process():
    for memory in (cache, api_authentication.RateLimit.counts, getattr(sign_in, "_attempts", cache)):
        memory.clear()


def test_a_one_time_code_is_spent_everywhere(analyst):
    secret = generate_totp_secret()
    earlier, code = (format_hotp_value(hotp_value(secret, int(time.time()) // 30 - back)) for back in (1, 0))
    second_factor.set_up(analyst.actor, secret, earlier)
    second_factor.check_code(analyst, code)
    for used in (earlier, code, f"{code[:3]}-{code[3:]}"):
        in_another_process()
        with pytest.raises(Refused, match="already used"):
            second_factor.check_code(analyst, used)


def test_the_apis_limit_is_for_all_processes_together(analyst, client_for, monkeypatch):
    monkeypatch.setattr(api_authentication, "REQUESTS_A_MINUTE", 2)
    client, answers = client_for(analyst), []
    for _ in range(3):
        in_another_process()
        answers.append(client.get("/api/v1/notes/").status_code)
    assert answers == [200, 200, 429]


def test_so_are_guesses_at_a_password(analyst, client, client_for, monkeypatch):
    monkeypatch.setattr(sign_in, "SIGN_INS_A_MINUTE", 5, raising=False)
    for visitor, page in ((client, "/sign-in/"), (client_for(analyst), "/password/")):
        answers = []
        for _ in range(6):
            in_another_process()
            answers.append(visitor.post(page, {"login": "nobody", "password": "wrong"}).status_code)
        assert answers == [200] * 5 + [429]


def test_processes_report_in_batches_and_overshoot_by_no_more(db, django_assert_num_queries):
    from accounts.models.tallies import Tally
    from accounts.services import tallies

    processes = [tallies.MinuteCounts() for _ in range(3)]
    with django_assert_num_queries(0):
        assert all(processes[0].allows("caller", 1, 1000) for _ in range(9))
    allowed = 9 + sum(process.allows("caller", 1, 1000) for _ in range(500) for process in processes)
    assert 1000 <= allowed <= 1000 + 3 * 10
    assert processes[0].allows("caller", 2, 1000)
    tallies.drop_expired(timezone.now() + timedelta(minutes=3))
    assert not Tally.objects.exists()
