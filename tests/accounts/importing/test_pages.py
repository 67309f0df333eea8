import io
import zipfile
from datetime import date
from decimal import Decimal

import pytest
import xlsxwriter
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts import books
from accounts.actors import COMMAND_LINE
from accounts.feeds.mappings import KINDS
from accounts.forms import upload as upload_form
from accounts.models.audit import AuditEntry
from accounts.models.books import FeedImport, ImportedFile, NetCapital
from accounts.services.capital import set_net_capital
from accounts.services.firm import change_settings
from accounts.services.imports import import_uploads

FRIDAY = date(2026, 3, 6)


def feed(**files):
    uploads = [SimpleUploadedFile(f"{kind}.csv", text.replace(";", "\n").encode()) for kind, text in files.items()]
    return {"files": uploads, "date": "2026-03-06"}


def untouched(client):
    """The profile form as a browser would send it back."""
    fields = client.get("/firm/").context["form"].fields
    values = {name: field.initial for name, field in fields.items() if field.initial not in (False, None)}
    values |= {name: 0 for name, field in fields.items() if field.initial == 0 and field.initial is not False}
    return values | {f"initial-{name}": value for name, value in values.items()}


def test_an_upload_leads_to_what_it_changed(client_for, analyst):
    client = client_for(analyst)
    page = client.post("/upload/", feed(balances="Acct No,cash,memo;A,1,x"), follow=True).text
    assert "1 balance added" in page and "Acct No → account" in page and "memo" in page
    assert "Nothing changed" in client.post("/upload/", feed(balances="account,cash;A,1"), follow=True).text
    assert "Import 1" in client.get("/imports/").text
    assert "Import" in client.get("/imports/?imports-export=csv").text


def test_a_bad_upload_lists_every_problem_as_text(client_for, analyst):
    response = client_for(analyst).post("/upload/", feed(balances="account,cash;A,<b>;B,2;C,y"))
    assert [problem.row for problem in response.context["problems"]] == [2, 4]
    assert "Nothing was stored" in response.text and "&lt;b&gt;" in response.text
    assert not FeedImport.objects.exists()


def test_an_upload_over_the_limit_is_refused(client_for, analyst, monkeypatch):
    monkeypatch.setattr(upload_form, "MAX_MEGABYTES", 0)
    assert "Send a ZIP" in client_for(analyst).post("/upload/", feed(balances="account,cash;A,1")).text


def test_a_row_is_traced_to_its_original(load, client_for, auditor):
    load(balances="account,cash;" + ";".join(f"A{row},{row}" for row in range(2, 60)))
    client = client_for(auditor)
    excerpt = client.get("/imports/1/row/?file=balances.csv&row=30").context["excerpt"]
    assert excerpt.header == (1, ["account", "cash"]) and (30, ["A30", "30"]) in excerpt.rows
    for query in ("file=balances.csv&row=99", "file=balances.csv&row=x", "file=other.csv&row=2"):
        assert client.get(f"/imports/1/row/?{query}").status_code == 404
    download = client.get(f"/imports/1/files/{ImportedFile.objects.get().pk}/")
    assert download["Content-Disposition"] == 'attachment; filename="balances.csv"'
    assert download.getvalue().startswith(b"account,cash\nA2,2\n")


def test_a_row_is_traced_to_its_sheet(client_for, auditor):
    with xlsxwriter.Workbook(content := io.BytesIO()) as workbook:
        for name, rows in {"balances": ["account cash", "A 1"], "prices": ["symbol price", "IBM 9"]}.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row.split())
    import_uploads(COMMAND_LINE, [("day.xlsx", content.getvalue())], FRIDAY)
    client = client_for(auditor)
    response = client.get("/imports/1/row/", {"file": "day.xlsx [prices]", "row": 2})
    assert response.context["excerpt"].rows == [(2, ["IBM", "9"])]
    assert '"day.xlsx"' in client.get(f"/imports/1/files/{response.context['file'].pk}/")["Content-Disposition"]


def test_net_capital_is_entered_as_printed_and_superseded(client_for, analyst):
    client = client_for(analyst)
    for amount in ("$1,250,000.50", "1,25", "900000"):
        page = client.post("/capital/", {"amount": amount, "date": "2026-03-06"}, follow=True)
    assert [entry.amount for entry in NetCapital.objects.all()] == [900000, Decimal("1250000.50")]
    assert "Superseded" in page.text
    assert AuditEntry.objects.latest("id").details["before"] == "1250000.50"


def test_the_profile_saves_only_what_was_edited(client_for, administrator):
    client = client_for(administrator)
    sent = untouched(client) | {"default_volatility": "35.1", "closures": "2026-03-06, 2026-03-09", "fcm": "on"}
    change_settings(COMMAND_LINE, {"name": "Changed meanwhile"})
    assert client.post("/firm/", sent).status_code == 302
    details = AuditEntry.objects.latest("id").details
    assert details["before"] == {"fcm": False, "closures": [], "default_volatility": 0.5}
    assert details["after"] == {"fcm": True, "closures": ["2026-03-06", "2026-03-09"], "default_volatility": 0.351}
    assert books.firm_settings().name == "Changed meanwhile"


def test_a_setting_out_of_bounds_is_explained_in_its_own_unit(client_for, administrator):
    client = client_for(administrator)
    errors = (
        client.post("/firm/", untouched(client) | {"default_rate": "51", "closures": "soon"}).context["form"].errors
    )
    assert errors["default_rate"] == ["This must be at most 50."] and "closures" in errors


def test_others_only_read_the_profile(client_for, manager):
    change_settings(COMMAND_LINE, {"name": "Fable Securities"})
    page = client_for(manager).get("/firm/").text
    assert "Fable Securities" in page and "Save the profile" not in page
    assert client_for(manager).post("/firm/", {}).status_code == 403


@pytest.mark.parametrize("url", ["/upload/", "/capital/", "/api/v1/imports/", "/api/v1/capital/"])
def test_an_auditor_cannot_post(client_for, auditor, url):
    assert client_for(auditor).post(url, {}).status_code == 403


def test_instruments_are_listed_and_filtered(load, client_for, auditor):
    load(instruments="symbol,kind,class;XX,fund,SPX;YY,stock,")
    client = client_for(auditor)
    page = client.get("/instruments/?instruments-kind=fund").text
    assert "/imports/1/row/?file=instruments.csv&amp;row=2" in page and ">YY<" not in page
    (fund,) = client.get("/api/v1/instruments/?kind=fund").json()["results"]
    assert (fund["symbol"], fund["class"]) == ("XX", "SPX")


def test_the_api_imports_once_and_lists_problems(client_for, analyst):
    client, url = client_for(analyst), "/api/v1/imports/"
    assert [client.post(url, feed(balances="account,cash;A,1")).status_code for _ in range(2)] == [201, 200]
    assert client.post(url, feed(balances="account,cash;A,x")).json()["problems"][0]["row"] == 2
    assert client.post(url, {}).json()["problems"] == [{"field": "files", "message": "Choose at least one file."}]
    assert client.post(url, feed(firm="setting,value;name,X")).status_code == 403
    assert client.get(url).json()["results"] == [client.get(f"{url}1/").json()]


def test_the_api_records_capital(client_for, analyst):
    set_net_capital(COMMAND_LINE, date(2026, 3, 2), 1)
    client = client_for(analyst)
    client.post("/api/v1/capital/", {"date": "2026-03-06", "amount": 5.25}, "application/json")
    assert [entry["amount"] for entry in client.get("/api/v1/capital/").json()["results"]] == [5.25, 1]


@pytest.mark.parametrize("body", [{"nonsense": 1}, {"warning_leverage": 11}, {"name": "a\0b"}, [1]])
def test_the_api_refuses_bad_settings(client_for, administrator, body):
    assert client_for(administrator).patch("/api/v1/firm/", body, "application/json").status_code == 400


def test_the_api_changes_a_setting(client_for, administrator):
    client = client_for(administrator)
    client.patch("/api/v1/firm/", {"fcm": True}, "application/json")
    assert client.get("/api/v1/firm/").json()["fcm"] is True


def test_one_refused_file_is_replaced_without_sending_the_rest(client_for, analyst, manager, stored):
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as day:
        day.writestr("balances.csv", "account,cash\nA,1O")
        day.writestr("prices.csv", "symbol,price\nIBM,200")
        day.writestr("letter.txt", "Dear Sir")
    client = client_for(analyst)
    page = client.post("/upload/", {"files": SimpleUploadedFile("20260306.zip", archive.getvalue())}).context
    assert [name for name, *_ in page["again"].rows()] == ["20260306.zip/balances.csv", "20260306.zip/letter.txt"]
    assert not page["unmapped"]
    assert client_for(manager).post(page["again_url"], {"drop0": "on"}).url == "/upload/"
    page = client.post(page["again_url"], {"file0": SimpleUploadedFile("cash.csv", b"account,cash\nA,10")}).context
    assert [problem.file for problem in page["problems"]] == ["20260306.zip/letter.txt"]
    assert not FeedImport.objects.exists()
    assert client.post(page["again_url"], {"drop1": "on"}).url == "/imports/1/"
    assert (stored("balances", "cash"), stored("prices", "price")) == ([(10,)], [(200,)])


def test_the_samples_are_a_feed_that_loads(client_for, analyst):
    client = client_for(analyst)
    outcome = import_uploads(COMMAND_LINE, [("samples.zip", client.get("/upload/samples/samples.zip").getvalue())])
    assert {file.name for file in outcome.files if file.rows} == {f"samples.zip/{kind}.csv" for kind in KINDS}
    assert not [note for file in outcome.files for note in file.notes]
    assert client.get("/upload/samples/actions.csv").getvalue().startswith(b"date,symbol,kind")
    assert client.get("/upload/samples/other.csv").status_code == 404
