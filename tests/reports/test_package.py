import json
import shutil
import subprocess
from datetime import date
from hashlib import sha256
from io import BytesIO
from zipfile import ZipFile

import pytest
from openpyxl import load_workbook
from pypdf import PdfReader

from accounts.errors import Refused
from accounts.models.audit import AuditEntry
from margin.models.jobs import Job
from margin.services.jobs import run_job
from reports.models.package import ExaminationPackage
from reports.package.archive import safe_name, with_safe_paths
from reports.services.package import printed_heads, start_package
from tests.support import load_and_close

ODD = "../<b>Q&A"


def text_of(content):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(BytesIO(content)).pages).split())


def test_names_are_safe_and_never_collide():
    given = ["../../etc/passwd", "CON", "Müller & Söhne", "株式", "a\nb"]
    assert [safe_name(it) for it in given] == ["etc-passwd", "_CON", "Muller-Sohne", "unnamed", "a-b"]
    assert len(safe_name("x" * 300 + ".pdf")) == 80
    parts = with_safe_paths((path, "", b"") for path in ("a/X.pdf", "a/x.pdf", "index.pdf", "../up.pdf"))
    assert [part.path for part in parts] == ["a/X.pdf", "a/x-2.pdf", "index-2.pdf", "unnamed/up.pdf"]


def test_an_auditor_builds_a_package_that_matches_status(client_for, auditor, tmp_path):
    with pytest.raises(Refused, match="No day has been closed"):
        start_package(auditor.actor)
    status = load_and_close(
        "2026-03-06",
        positions=f"account,symbol,quantity; BIG,IBM,10000; {ODD},IBM,1000; HEDGED,SPY,1000; HEDGED,QQQ,-1000",
        prices="symbol,price; IBM,100; SPY,100; QQQ,100",
        balances=f"account,cash; BIG,0; {ODD},-90000; HEDGED,50000",
        capital="net_capital; 1000000",
    )
    client = client_for(auditor)
    assert client.post("/readiness/packages/").status_code == 302
    job, package = Job.objects.get(kind="package"), ExaminationPackage.objects.get()
    assert package.accounts == {
        "BIG": "Largest requirement",
        ODD: "Has a margin deficiency",
        "HEDGED": "Offsets between index classes",
    }
    content = client.get(f"/readiness/packages/{package.pk}/download/").content
    assert AuditEntry.objects.get(action="package.downloaded").details["sha256"] == sha256(content).hexdigest()
    assert client.get(f"/api/v1/packages/{package.pk}/zip/").content == content
    assert package.digest in client.get(job.result_url).text
    assert f"No. {package.pk}" in client.get("/readiness/packages/").text

    files = ZipFile(BytesIO(content))
    listed = dict(reversed(line.split("  ")) for line in files.read("SHA256SUMS").decode().splitlines())
    assert listed == {name: sha256(files.read(name)).hexdigest() for name in files.namelist() if name != "SHA256SUMS"}
    assert {it["path"] for it in client.get("/api/v1/packages/").json()["results"][0]["contents"]} == {
        *listed,
        "SHA256SUMS",
    }
    if tool := shutil.which("sha256sum"):
        files.extractall(tmp_path)
        subprocess.run([tool, "-c", "SHA256SUMS"], cwd=tmp_path, check=True, capture_output=True)

    assert b"BIG,IBM,10000" in files.read("inputs/import-1/positions.csv")
    assert {"prices.csv", "balances.csv", "capital.csv"} < {name.removeprefix("inputs/import-1/") for name in listed}
    sheet = load_workbook(BytesIO(files.read("accounts/every-account.xlsx"))).active
    margins = {row[0]: row[9] for row in sheet.iter_rows(min_row=2, values_only=True)}
    assert margins == {"BIG": 150_000, ODD: 15_000, "HEDGED": 7_000}
    trail = [json.loads(line) for line in files.read("audit/audit-trail.jsonl").splitlines()]
    assert [it["id"] for it in trail] == list(range(1, len(trail) + 1))
    assert f"{trail[-1]['id']}:{trail[-1]['hash']}" == package.chain_head
    assert load_workbook(BytesIO(files.read("registers/registers.xlsx")))["Audit trail"].max_row > 3

    index = text_of(files.read("index.pdf"))
    assert f"Gross requirement ${status['firm']['gross_requirement']:,.2f}" in index
    assert str(printed_heads()[0]) in index
    pages = {"BIG": "BIG", ODD: "b-Q-A", "HEDGED": "HEDGED"}
    pages = {number: text_of(files.read(f"accounts/{name}.pdf")) for number, name in pages.items()}
    for number, text in pages.items():
        figures = status["accounts"][number]
        assert f"Account {number}, line by line" in text
        assert f"Equity CBOE 12.4(h) ${figures['equity']:,.2f}" in text
        assert f"Requirement CBOE 12.4(e) ${figures['requirement']:,.2f}" in text
        assert f"deficiency is ${figures['deficiency']:,.2f}" in text
    assert "positions.csv, row 3" in pages[ODD]
    assert "prices.csv, row 2" in pages[ODD]
    assert "It requires $7,000.00" in pages["HEDGED"]  # QQQ loses $10,000, less half of SPY's $6,000 gain

    Job.objects.filter(pk=job.pk).update(state="queued")
    run_job(job.pk)
    assert ExaminationPackage.objects.count() == 1

    for asked, words in [
        ({"accounts": ["NOBODY"]}, "Not a portfolio margin account"),
        ({"first": date(2026, 3, 7)}, "ends before it begins"),
        ({"last": date(2026, 3, 5)}, "has been closed"),
        ({"first": date(2025, 1, 1)}, "at most 366 days"),
    ]:
        with pytest.raises(Refused, match=words):
            start_package(auditor.actor, **asked)
    asked = client.post("/api/v1/packages/", {"accounts": ["HEDGED"]}, content_type="application/json")
    assert asked.status_code == 202
    assert ExaminationPackage.objects.first().accounts == {"HEDGED": "Asked for"}
