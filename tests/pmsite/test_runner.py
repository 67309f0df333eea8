import threading

from pmsite import runner


def test_on_stopping_running_jobs_finish_and_waiting_ones_are_not_begun(db, monkeypatch):
    begun, release, finished = threading.Semaphore(0), threading.Event(), []

    def work(job_id):
        begun.release()
        release.wait(10)
        finished.append(job_id)

    monkeypatch.setattr(runner, "run_and_disconnect", work)
    monkeypatch.setattr(runner, "tick_until", lambda stop: None)
    with runner.background_work():
        for job_id in (1, 2, 3):
            runner.send(job_id)
        assert begun.acquire(timeout=10) and begun.acquire(timeout=10)
        for future in runner._unfinished.copy():
            future.add_done_callback(lambda _: release.set())
    assert sorted(finished) == [1, 2]
