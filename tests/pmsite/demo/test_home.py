import pytest

from accounts.errors import Refused
from pmsite.demo.home import SignIn, build_once, claim, environment

SIGN_INS = [SignIn("analyst", "a password", "analyst", "Alex Sample")]


def test_a_folder_with_other_files_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(Refused, match="not empty"):
        claim(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_the_firms_own_home_is_refused_even_when_empty(home):
    with pytest.raises(Refused, match="firm's own"):
        claim(home)


def test_the_firms_database_queue_and_mail_are_not_inherited(tmp_path):
    names = ("TENPOINT_HOME", "TENPOINT_URL", "DATABASE_URL", "REDIS_URL", "EMAIL_HOST", "PATH")
    assert environment(tmp_path, dict.fromkeys(names, "set")) == {"PATH": "set", "TENPOINT_HOME": str(tmp_path)}


def test_a_finished_demo_is_reused(tmp_path):
    build_once(claim(tmp_path), lambda: SIGN_INS)
    assert build_once(claim(tmp_path), lambda: pytest.fail("built again")) == SIGN_INS


def test_an_interrupted_build_starts_again_from_nothing(tmp_path):
    def interrupted():
        (tmp_path / "half-made").touch()
        raise InterruptedError

    with pytest.raises(InterruptedError):
        build_once(claim(tmp_path), interrupted)
    assert build_once(claim(tmp_path), lambda: SIGN_INS) == SIGN_INS
    assert not (tmp_path / "half-made").exists()
