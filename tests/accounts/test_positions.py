from datetime import date
from random import Random

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts import positions
from accounts.actors import COMMAND_LINE
from accounts.errors import Refused
from accounts.models.audit import AuditEntry
from accounts.models.customers import Account
from accounts.models.positions import Position
from reports.services.proof import verify_records
from tests.support import close, load, status

pytestmark = pytest.mark.django_db
MON, TUE, WED = (date(2026, 3, day) for day in (2, 3, 4))
CALL = "IBM260417C00200000"


def hold(day, rows, **tables):
    load(day, positions=f"account,symbol,quantity; {rows}", **tables)
    assert list(positions.differences()) == []


def rows(*fields):
    return list(Position.objects.values_list("account__number", "symbol", "quantity", *fields))


def test_a_new_day_writes_only_what_differs():
    hold(MON, "A,IBM,100; A,F,5; A,GE,7; B,IBM,-0.5")
    untouched = Position.objects.get(symbol="GE").pk
    hold(TUE, "B,IBM,-0.5; A,GE,7; A,IBM,60; A,IBM,30; A,T,1")
    assert rows("source_date", "feed_import", "file", "row") == [
        ("A", "GE", 7, MON, 1, "positions.csv", 4),
        ("A", "IBM", 90, TUE, 2, "positions.csv", 4),
        ("A", "T", 1, TUE, 2, "positions.csv", 6),
        ("B", "IBM", -0.5, MON, 1, "positions.csv", 5),
    ]
    assert Position.objects.get(symbol="GE").pk == untouched


def test_a_correction_changes_quantities_only_on_the_latest_day_and_leaves_no_source_that_it_replaced():
    hold(MON, "A,IBM,100; B,F,5")
    hold(WED, "B,F,5; A,IBM,100")
    hold(MON, "A,IBM,999; A,GE,1")
    hold(TUE, "C,T,1")
    assert rows("source_date", "row") == [("A", "IBM", 100, WED, 3), ("B", "F", 5, MON, 3)]
    hold(WED, "A,GE,2")
    assert rows() == [("A", "GE", 2), ("B", "F", 5)]


def test_an_account_that_goes_flat_has_no_rows_and_one_that_is_left_out_is_named():
    hold(MON, "A,IBM,1; B,IBM,2; C,IBM,3; D,IBM,0")
    hold(TUE, "A,IBM,0; C,IBM,3")
    assert (rows(), positions.left_out(positions.latest_book())) == ([("C", "IBM", 3)], ("B",))
    hold(TUE, "C,IBM,0")
    assert rows() == []


def test_an_import_that_is_refused_late_leaves_the_rows_alone(monkeypatch):
    def refuse(batch):
        assert rows() == [("A", "IBM", 2)]
        raise Refused("No.")

    hold(MON, "A,IBM,1")
    monkeypatch.setattr("accounts.services.imports._offer_to_higher_layers", refuse)
    with pytest.raises(Refused):
        hold(TUE, "A,IBM,2")
    assert rows() == [("A", "IBM", 1)]


def test_the_underlying_follows_the_symbol_and_then_the_reference_data():
    roots = {"IBM": "IBM", "SPXW": "SPX", "2SPY": "SPY", "AMD1": "AMD", "BRKB": "BRK.B", "XYZ1": "XYZ"}
    expected = {f"{root}260417C00200000": on for root, on in roots.items()} | {"BRK.B": "BRK.B", "ESM26": "ESM26"}
    hold(MON, "; ".join(f"A,{symbol},1" for symbol in expected), instruments="symbol,kind; BRK.B,stock")
    assert dict(Position.objects.values_list("symbol", "underlying")) == expected
    load(instruments="symbol,kind,underlying,multiplier,expiry; ESM26,future,SPX,50,2026-06-18; XYZ1,option,NEW,100,")
    expected |= {"ESM26": "SPX", "XYZ1260417C00200000": "NEW"}
    assert dict(Position.objects.values_list("symbol", "underlying")) == expected


def test_the_queries_do_not_grow_with_the_book():
    def queries(day, count):
        with CaptureQueriesContext(connection) as made:
            load(day, positions="; ".join(["account,symbol,quantity", *(f"A,S{n},{day.day}" for n in range(count))]))
        return sum("accounts_position" in query["sql"] for query in made)

    queries(MON, 1)
    assert 0 < queries(TUE, 2) == queries(WED, 3000)
    assert Position.objects.count() == 3000


def test_a_large_first_book_gets_its_index_back(monkeypatch):
    monkeypatch.setattr(positions, "_LARGE", 1)
    hold(MON, "A,IBM,1; A,F,2; A,T,3")
    hold(TUE, "A,GE,4")
    with connection.cursor() as cursor:
        indexes = connection.introspection.get_constraints(cursor, Position._meta.db_table)
    assert (indexes["positions_by_underlying"]["columns"], rows()) == (["underlying"], [("A", "GE", 4)])


def test_imports_in_any_order_leave_each_account_as_it_was_last_given_for_the_latest_day():
    random, given = Random(7), {}
    for _ in range(15):
        lines = []
        for day, account in random.sample([(day, account) for day in (MON, TUE, WED) for account in "AB"], 2):
            given[day, account] = {symbol: random.randrange(3) for symbol in random.sample(["F", "GE", "T"], 2)}
            lines += [f"{day},{account},{symbol},{size}" for symbol, size in given[day, account].items()]
        load(positions="; ".join(["date,account,symbol,quantity", *lines]))
        latest = {account: held for (day, account), held in given.items() if day == max(given)[0]}
        assert set(rows()) == {(account, *it) for account, held in latest.items() for it in held.items() if it[1]}
        assert list(positions.differences()) == []


def test_each_altered_column_is_found_and_a_rebuild_mends_it():
    hold(MON, "A,IBM,100; B,F,5")
    hold(TUE, "A,IBM,100; B,F,5")
    altered = {
        "account_id": Account.objects.get(number="B").pk,
        "symbol": "GE",
        "underlying": "GE",
        "quantity": 100.000001,
        "source_date": WED,
        "feed_import_id": 99,
        "file": "other.csv",
        "row": None,
    }
    assert {*altered, "id"} == {field.attname for field in Position._meta.concrete_fields}
    for column, value in altered.items():
        Position.objects.filter(symbol="IBM").update(**{column: value})
        assert any("IBM of account A" in problem for problem in positions.differences()), column
        assert positions.rebuild() == (1, 1)
        assert (list(positions.differences()), rows()) == ([], [("A", "IBM", 100), ("B", "F", 5)])


def test_the_close_ignores_the_rows_and_verify_misses_them_until_they_are_rebuilt(client_for, administrator):
    hold(MON, "A,IBM,100", prices="symbol,price; IBM,200")
    Position.objects.all().delete()
    close(MON)
    assert status(MON)["accounts"]["A"]["requirement"] == 3000
    assert verify_records(COMMAND_LINE).problems == ["The position in IBM of account A is gone from the database."]
    page = client_for(administrator).post("/positions/rebuild/", follow=True)
    assert "0 rows removed and 1 written" in page.text
    assert AuditEntry.objects.filter(action="positions.rebuilt").count() == 1
    assert verify_records(COMMAND_LINE).passed


def test_the_api_the_page_and_the_search_find_positions(client_for, auditor):
    client = client_for(auditor)

    def asked(query):
        return [(it["account"], it["symbol"]) for it in client.get(f"/api/v1/positions/?{query}").json()["results"]]

    assert "No positions yet" in client.get("/positions/").text
    assert client.get("/api/v1/positions/").json()["date"] is None
    hold(MON, "GONE,F,1", accounts="account,customer; A,C1; B,C1; C,C2")
    hold(TUE, f"A,IBM,100; B,{CALL},-2; C,IBM,7; C,F,1")

    answer = client.get("/api/v1/positions/?account=B").json()
    assert (answer["date"], answer["left_out"]) == ("2026-03-03", ["GONE"])
    source = {"source_date": "2026-03-03", "import_id": 2, "file": "positions.csv", "row": 3}
    assert answer["results"] == [
        {"account": "B", "customer": "C1", "symbol": CALL, "underlying": "IBM", "quantity": -2} | source
    ]
    assert asked("customer=C1") == [("A", "IBM"), ("B", CALL)]
    assert asked("symbol=ibm 4/17/2026 200 call") == [("B", CALL)]
    assert asked("underlying=ibm") == [("A", "IBM"), ("B", CALL), ("C", "IBM")]
    assert asked("underlying=IBM&customer=C2") == [("C", "IBM")]
    assert asked("symbol=<b>") == []
    for query in ("date=2026-03-02", "account=", "account=A&account=B", "symbol=%00"):
        assert client.get(f"/api/v1/positions/?{query}").status_code == 400, query

    page = client.get("/search/?q=ibm", follow=True)
    assert (page.context["positions"].count, "IBM 17 Apr 2026 200 call" in page.text) == (3, True)
    assert "GONE held positions in the book before" in page.text
    exported = client.get("/positions/?positions-account=B&positions-export=csv")
    assert f"{CALL},IBM,-2" in exported.getvalue().decode()


def test_a_large_book_is_sorted_by_keys_and_counted_from_its_table_without_its_zeros(client_for, auditor, monkeypatch):
    monkeypatch.setattr("accounts.views.positions._SLOW_TO_COUNT", 0)
    monkeypatch.setattr(positions, "_LARGE", 1)
    hold(MON, "A,IBM,1; A,F,2; B,GE,3")
    hold(TUE, "A,IBM,1; A,F,0; B,IBM,4; B,GE,3")

    def counted(query):
        return client_for(auditor).get(f"/positions/?{query}").context["positions"].table.paginator.count

    monkeypatch.setattr("accounts.web.rows._LONG", 0)
    page = client_for(auditor).get("/positions/?positions-sort=-quantity").context["positions"].table.page
    assert [row.record.quantity for row in page.object_list] == [4, 3, 1]
    assert (counted(""), counted("positions-symbol=IBM"), counted("positions-symbol=GE")) == (3, 2, 1)
