import re
from datetime import date, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.utils import timezone

from accounts import books
from accounts.actors import COMMAND_LINE
from accounts.errors import Refused
from accounts.feeds.mappings import ColumnMapping, load_mapping
from accounts.feeds.preview import Sample, preview
from accounts.feeds.reader import read_files
from accounts.models.audit import AuditEntry
from accounts.models.mappings import HeldUpload, SavedMapping
from accounts.services.imports import import_uploads

EXTRACT = "Bestand\nTag;Konto;Titel;Menge\n06.03.2026;007;IBM;1.200\n"
COLUMNS = ["date", "account", "symbol", "quantity"]
BANK = ColumnMapping("Bank", "positions", ["Tag", "Konto", "Titel", "Menge"], COLUMNS, True, ",")
CHOICES = {"kind": "positions", "row": "2", "shown": "positions 2", "order": "day", "mark": ",", "name": "Bank"}
CHOICES |= {f"column{place}": column for place, column in enumerate(COLUMNS)}


def read(text, name="extract.csv", mappings=(BANK,)):
    return read_files([(name, text.encode())], mappings=mappings)


def offered(client):
    page = client.post("/upload/", {"files": SimpleUploadedFile("extract.csv", EXTRACT.encode())}).text
    return re.search(r"/upload/\d+/map/0/", page)[0]


def test_a_refused_upload_is_previewed_mapped_and_remembered(client_for, analyst, stored, tmp_path, capsys):
    client = client_for(analyst)
    url = offered(client)
    assert "Choose a column for" in client.get(url).text
    assert "Mar 6, 2026" in client.post(url, CHOICES).text
    assert "Only one column" in client.post(url, CHOICES | {"column0": "account", "save": "1"}).text
    assert not SavedMapping.objects.exists()
    assert "Read with the mapping" in client.post(url, CHOICES | {"save": "1"}, follow=True).text
    assert stored("positions", "account", "quantity") == [("007", 1200)]
    assert not HeldUpload.objects.exists()

    import_uploads(COMMAND_LINE, [("later.csv", EXTRACT.replace("1.200", "2,5").encode())])
    assert stored("positions", "quantity") == [(2.5,)]

    pk = SavedMapping.objects.get().pk
    assert "Bank" in client.get("/mappings/").text and "Day first" in client.get(f"/mappings/{pk}/").text
    (file := tmp_path / "bank.json").write_bytes(client.get(f"/mappings/{pk}/file/").getvalue())
    assert load_mapping(file) == BANK
    (feed := tmp_path / "feed").mkdir()
    (feed / "extract.csv").write_text(EXTRACT)
    (feed / "prices.csv").write_text("symbol,price\nIBM,100")
    call_command("margin", str(feed), "--date", "2026-03-06", "--mapping", str(file))
    assert "$18,000" in capsys.readouterr().out  # 15% of 1,200 shares at $100

    client.post(f"/mappings/{pk}/remove/")
    with pytest.raises(Refused, match="on the Upload page"):
        import_uploads(COMMAND_LINE, [("later.csv", EXTRACT.encode())])
    actions = AuditEntry.objects.filter(action__startswith="mapping").order_by("id").values_list("action", flat=True)
    assert list(actions) == ["mapping.saved", "mapping.removed"]


def test_a_held_upload_is_private_and_expires(client_for, analyst, manager):
    client = client_for(analyst)
    url = offered(client)
    assert client_for(manager).get(url).url == "/upload/"
    HeldUpload.objects.update(when=timezone.now() - timedelta(minutes=61))
    assert client.get(url).url == "/upload/"
    assert not HeldUpload.objects.exists()


def test_the_api_keeps_one_mapping_for_a_header(client_for, analyst):
    client = client_for(analyst)
    body = {"definition": {"name": "Bank", "kind": "positions", "header": BANK.header, "columns": COLUMNS}}
    first, second = (client.post("/api/v1/mappings/", body, content_type="application/json") for _ in range(2))
    assert (first.status_code, second.status_code) == (201, 400)
    assert client.delete(f"/api/v1/mappings/{first.json()['id']}/").status_code == 204


@pytest.mark.parametrize("header", ["Tag;Konto;Menge;Titel", "Tag;Konto;Titel;Menge;Seite"])
def test_a_mapping_does_not_read_another_header(header):
    with pytest.raises(Refused, match="not recognized"):
        read(EXTRACT.replace("Tag;Konto;Titel;Menge", header))


def test_a_mapping_does_not_read_a_file_named_as_another_kind():
    with pytest.raises(Refused, match="is named as trades"):
        read(EXTRACT, "trades.csv")


def test_a_row_of_data_cannot_be_a_header():
    with pytest.raises(Refused, match="needs a header"):
        ColumnMapping("Bare", "positions", ["A1", "IBM", "100"], COLUMNS[1:]).check()


def test_day_first_covers_timestamps_and_file_names():
    header, columns = list("ABCDEF"), ["id", "account", "time", "symbol", "quantity", "price"]
    mappings = [ColumnMapping("Desk", "trades", header, columns, day_first=True)]
    for name, time in (("x.csv", "06/03/2026 10:00"), ("x_06-03-2026.csv", "10:00")):
        feed = read(f"A,B,C,D,E,F\n1,A1,{time},IBM,1,2", name, mappings)
        assert feed.table("trades")["date", "time"].rows() == [
            (date(2026, 3, 6), datetime.fromisoformat("2026-03-06 10:00"))
        ]


@pytest.mark.parametrize(
    ("days", "noted"),
    [("06/03/2026", True), ("06/03/2026 06/15/2026", False), ("03/03/2026", False), ("2026-06-03", False)],
)
def test_month_first_is_noted_when_day_first_is_possible(days, noted):
    text = "date,account,cash\n" + "".join(f"{day},A,1\n" for day in days.split())
    assert ("is June 3, not March 6" in " ".join(read(text).files[0].notes)) == noted


def test_month_first_is_noted_for_a_file_name():
    assert "is June 3, not March 6" in " ".join(read("account,cash\nA,1", "cash_06-03-2026.csv").files[0].notes)


def test_a_symbol_with_a_final_period_is_noted():
    assert "final period" in " ".join(read("date,symbol,price\n2026-03-06,IBM.,1").files[0].notes)


def test_the_preview_shows_a_positions_price():
    sample = Sample("x.csv", [(1, list("ABCD")), (2, ["A1", "ibm", "(5)", "2.5"])], ",")
    mapping = ColumnMapping("X", "positions", list("ABCD"), [*COLUMNS[1:], "price"])
    assert preview(sample, mapping, 1, date(2026, 3, 6)).rows.rows() == [(2, date(2026, 3, 6), "A1", "IBM", -5, 2.5)]


def test_each_file_speaks_only_for_its_own_columns_and_rows(load):
    load(accounts="account,name,closed;A,Ann,2026-01-05;B,Bob,2026-01-06;C,Cy,2026-01-07")
    load(accounts_1="account,name;A,Anna;C,Cyd", accounts_2="account,closed;B,2026-02-02;C,")
    assert books.accounts_table().sort("account")["name", "closed"].rows() == [
        ("Anna", date(2026, 1, 5)),
        ("Bob", date(2026, 2, 2)),
        ("Cyd", None),
    ]


TITLED = "Depot 007 per 2026-03-06\nTitel,Menge\nIBM,5\nZwischensumme Aktien,5\nGE,2\n"


def test_a_mapping_takes_values_from_a_title_and_skips_rows(client_for, analyst, stored):
    client = client_for(analyst)
    page = client.post("/upload/", {"files": SimpleUploadedFile("extract.csv", TITLED.encode())}).text
    choices = CHOICES | {"column0": "symbol", "column1": "quantity", "skip": "zwischensumme*", "save": "1"}
    choices |= {"after_account": "Depot", "before_account": "per", "after_date": "per"}
    client.post(re.search(r"/upload/\d+/map/0/", page)[0], choices)
    assert stored("positions", "account", "symbol", "quantity") == [("007", "GE", 2), ("007", "IBM", 5)]
    saved = SavedMapping.objects.get()
    assert "after “Depot” and before “per”" in client.get(f"/mappings/{saved.pk}/").text
    assert client.get(f"/api/v1/mappings/{saved.pk}/").json()["definition"]["skip"] == ["zwischensumme*"]
    with pytest.raises(Refused, match="no title with 'Depot'"):
        read(TITLED.replace("Depot", "Konto"), mappings=[saved.mapping])
    with pytest.raises(Refused, match="row 7: starts a second table"):
        read(TITLED + TITLED.replace("007", "008"), mappings=[saved.mapping])


def test_a_mapping_supplies_a_constant():
    terms = {"name": "X", "kind": "balances", "header": ["Tag", "Saldo"], "columns": ["date", "cash"]}
    mapping = ColumnMapping(**terms, constants={"account": "007"})
    assert read("Tag,Saldo\n2026-03-06,9", mappings=[mapping]).table("balances")["account"].to_list() == ["007"]
    with pytest.raises(Refused, match="only one of a column, a constant and a title"):
        ColumnMapping(**terms, constants={"account": "007", "cash": "1"}).check()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A1,IBM,100\nA1,GE,5\n", "no header above rows of data"),
        ("Fund,Class,Units\nX,A,1\nDate,Action,Symbol,Amount\n1,2,3,4\nDate,Rate,Open,Fee,Tax\n1,2,3,4,5\n", "several"),
    ],
)
def test_a_mapping_is_offered_only_where_it_can_work(text, cause):
    with pytest.raises(Refused, match=cause) as error:
        read(text)
    assert not error.value.unrecognized and "Upload page" not in str(error.value)
