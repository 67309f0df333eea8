import shutil
from datetime import timedelta

from django.core.cache import cache
from django.db import OperationalError, connection
from django.utils import timezone

from margin.models.jobs import Job, SchedulerPulse
from tests.support import DAY, load_and_close


def unwell(client):
    cache.clear()
    response = client.get("/health/", headers={"host": "web-1.example"})
    assert set(response.json()) == {"database", "storage", "queue", "scheduler", "feed"}
    parts = {part for part, well in response.json().items() if not well}
    assert response.status_code == (503 if parts else 200)
    return parts


def test_health_names_each_part_that_fails_even_behind_the_redirect(client, db, settings, home):
    settings.SECURE_SSL_REDIRECT = True
    assert client.get("/audit/").status_code == 301
    assert unwell(client) == {"scheduler"}
    load_and_close(DAY, positions="account,symbol,quantity; A,IBM,100", prices="symbol,price; IBM,200")
    SchedulerPulse.objects.create(at=timezone.now())
    assert unwell(client) == set()

    earlier = timezone.now() - timedelta(minutes=6)
    job = Job.objects.create(kind="close", queued=earlier)
    assert unwell(client) == {"queue"}
    job.delete()
    shutil.rmtree(home / "files")
    SchedulerPulse.objects.update(at=earlier)
    assert unwell(client) == {"storage", "scheduler"}
    settings.REDIS_URL = f"redis+socket://{home}/stopped.sock"
    assert "queue" in unwell(client)


def test_a_lost_database_is_an_answer_and_not_an_error_page(client, db):
    def lost(*_):
        raise OperationalError

    with connection.execute_wrapper(lost):
        assert "database" in unwell(client)
