import io
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from zipfile import ZipFile

import psycopg
import pytest
from django.core.management import CommandError, call_command
from django.db import connections

from accounts.actors import COMMAND_LINE
from accounts.errors import Refused
from accounts.models.books import Book
from accounts.services import audit
from pmsite import backup
from tests.support import DAY, load_and_close


@pytest.fixture
def firm(transactional_db, home):
    (home / "secret-key").write_text("the firm's key")
    tables = {"positions": "account,symbol,quantity; A,IBM,1000", "balances": "account,cash; A,-180000.01"}
    return load_and_close(DAY, **tables, prices="symbol,price; IBM,200", capital="net_capital; 1000")


def tenpoint(home, url, *arguments, status=0):
    command = [sys.executable, "-c", "from pmsite.cli import main; main()", *map(str, arguments), "--json"]
    environment = os.environ | {"TENPOINT_HOME": str(home), "DATABASE_URL": url, "TENPOINT_LOG": "json"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_a_firm_moves_to_postgresql_and_back(firm, tmp_path, postgres_url):
    made = backup.back_up(COMMAND_LINE, tmp_path / "0.zip")
    head = made.chain_head
    for step, url in enumerate([postgres_url, ""]):
        home = tmp_path / f"home{step}"
        restored = tenpoint(home, url, "restore", tmp_path / f"{step}.zip")
        assert (restored["chain_head"], restored["problems"]) == (head, [])
        assert tenpoint(home, url, "status", DAY).items() >= firm.items()
        assert (home / "secret-key").read_text() == "the firm's key"
        if url:
            head = tenpoint(home, url, "backup", tmp_path / "1.zip")["chain_head"]
            folder = url.split("@/")[1].removesuffix("/postgres")
            with psycopg.connect(host=folder, user="tenpoint", dbname="postgres") as server:
                assert server.execute("SELECT nextval('margin_run_id_seq') > max(id) FROM margin_run").fetchone()[0]
                with pytest.raises(psycopg.IntegrityError, match="append-only"):
                    server.execute("DELETE FROM accounts_auditentry")


def test_a_backup_is_one_moment_and_a_bad_one_is_refused(firm, tmp_path, monkeypatch):
    def write():
        audit.record(COMMAND_LINE, "note.added", "firm", "Written during the backup")
        connections.close_all()

    def models_after_a_write(migrations, models=backup._models):
        with ThreadPoolExecutor() as elsewhere:
            elsewhere.submit(write).result()
        return models(migrations)

    good, bad, before = tmp_path / "good.zip", tmp_path / "bad.zip", audit.chain_head()
    with monkeypatch.context() as patch:
        patch.setattr(backup, "_models", models_after_a_write)
        made = backup.back_up(COMMAND_LINE, good)
    assert (made.chain_head, made.tables["accounts_auditentry"].rows) == (str(before), before.entries)
    assert good.stat().st_mode & 0o777 == 0o600
    with pytest.raises(Refused, match="already exists"):
        backup.back_up(COMMAND_LINE, good)

    with ZipFile(good) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["manifest.json"])
    for change, reason in [
        ({}, "already holds data"),
        ({made.files[0]: b"other"}, "does not match its checksum"),
        ({made.files[0]: None}, "manifest differ"),
        ({"files/../outside": b""}, "unsafe name"),
        ({"manifest.json": json.dumps(manifest | {"version": "99.0"})}, "newer Tenpoint"),
        ({"manifest.json": json.dumps(manifest | {"migrations": [["margin", "0099_later"]]})}, "newer Tenpoint"),
    ]:
        with ZipFile(bad, "w") as archive:
            for name, content in (members | change).items():
                if content is not None:
                    archive.writestr(name, content)
        with pytest.raises(Refused, match=reason):
            backup.restore(COMMAND_LINE, bad)
    bad.write_bytes(good.read_bytes()[:-100])
    with pytest.raises(Refused, match="damaged"):
        backup.restore(COMMAND_LINE, bad)


def positions_file():
    digest = Book.objects.get(kind="positions").digest
    return f"files/objects/{digest[:2]}/{digest}"


def test_a_backup_checks_every_file_and_passes_over_the_shares_own_folders(firm, home, tmp_path):
    def fails(name):
        with pytest.raises(CommandError) as failure:
            call_command("backup", tmp_path / name, stderr=(said := io.StringIO()))
        assert (failure.value.returncode, (tmp_path / name).exists()) == (1, False)
        return said.getvalue()

    for folder in (".snapshot/hourly.0", "lost+found", "objects/.snapshot"):
        (home / "files" / folder).mkdir(parents=True)
        (home / "files" / folder / "1234").write_text("the share's own")
    whole = backup.back_up(COMMAND_LINE, tmp_path / "whole.zip").files
    assert sorted(whole) == sorted(str(path.relative_to(home)) for path in home.glob("files/objects/??/*"))

    damaged = home / positions_file()
    damaged.write_bytes(damaged.read_bytes()[:-1])
    assert f"{damaged.name} has changed since it was written" in fails("damaged.zip")
    with ZipFile(tmp_path / "damaged.zip.incomplete") as rest:
        assert set(whole) - set(rest.namelist()) == {positions_file()}
    shutil.rmtree(home / "files")
    assert f"Missing or damaged: {len(whole)} stored files" in fails("empty.zip")


@pytest.mark.slow
def test_a_restore_says_which_files_the_backup_lacked(firm, home, tmp_path):
    backup.back_up(COMMAND_LINE, tmp_path / "whole.zip")
    with ZipFile(tmp_path / "whole.zip") as whole, ZipFile(tmp_path / "short.zip", "w") as short:
        manifest = json.loads(whole.read("manifest.json"))
        del manifest["checksums"][positions_file()]
        for name in manifest["checksums"]:
            short.writestr(name, whole.read(name))
        short.writestr("manifest.json", json.dumps(manifest))
    (tmp_path / "home/files/lost+found").mkdir(parents=True)
    (tmp_path / "home/files/lost+found/1234").touch()
    (problem,) = tenpoint(tmp_path / "home", "", "restore", tmp_path / "short.zip", status=1)["problems"]
    assert f"{positions_file().removeprefix('files/')} is missing" in problem
