"""The demo's own home, kept apart from a real firm's data and services."""

import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import msgspec
from filelock import FileLock

from accounts.errors import Refused
from pmsite import home as firm_home

MARKER = "demo-home"
LOCK = "demo.lock"
SIGN_INS = "sign-ins.json"  # written last, so it also says that the build finished
# Every setting that can point at a firm's database, queue, address or mail server.
FIRM_VARIABLES = ("TENPOINT_", "DATABASE_URL", "REDIS_URL", "CELERY_", "EMAIL_", "DEFAULT_FROM_EMAIL", "DJANGO_")


class SignIn(msgspec.Struct):
    username: str
    password: str
    role: str
    name: str


def claim(folder: Path | None) -> Path:
    """Marks `folder`, or a new temporary one, as a demo's. Refuses one that holds anything else."""
    home = folder.expanduser().resolve() if folder else Path(tempfile.mkdtemp(prefix="tenpoint-demo-")).resolve()
    if is_demo(home):
        return home
    if home == firm_home.location():
        raise Refused(f"{home} is the firm's own TENPOINT_HOME. Give the demo another folder.")
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        if any(home.iterdir()):
            raise Refused(f"{home} is not empty and holds no earlier demo. Choose an empty or new folder.")
        (home / MARKER).write_text("Tenpoint's fictional demo firm lives in this folder. It is safe to delete.\n")
    except OSError as error:
        raise Refused(f"Cannot use {home} for the demo: {error.strerror}.") from error
    return home


def is_demo(home: Path) -> bool:
    return os.path.isfile(home / MARKER)  # noqa: PTH113 (Path.is_file raises in a folder that cannot be read)


def environment(home: Path, inherited: Mapping[str, str]) -> dict[str, str]:
    kept = {name: value for name, value in inherited.items() if not name.startswith(FIRM_VARIABLES)}
    return kept | {"TENPOINT_HOME": str(home)}


def build_once(home: Path, build: Callable[[], list[SignIn]]) -> list[SignIn]:
    """Reuses a finished build, and starts an interrupted one again."""
    saved = home / SIGN_INS
    with FileLock(home / LOCK):
        if not saved.exists():
            for left_over in home.iterdir():
                if left_over.is_dir() and not left_over.is_symlink():
                    shutil.rmtree(left_over)
                elif left_over.name not in (MARKER, LOCK):
                    left_over.unlink()
            draft = saved.with_suffix(".draft")
            draft.touch(mode=0o600)
            draft.write_bytes(msgspec.json.encode(build()))
            draft.rename(saved)
    return msgspec.json.decode(saved.read_bytes(), type=list[SignIn])
