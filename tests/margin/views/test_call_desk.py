"""A's 1,000 IBM fall from $100 to $87. The rule asks 15% and the firm 30%."""

import csv
import io
import zipfile

import pytest
from django.urls import reverse
from pypdf import PdfReader

from accounts.actors import COMMAND_LINE
from accounts.models.customers import Account, Customer
from accounts.services.firm import change_settings
from margin import stored
from margin.call_desk import Debtor, debtors
from margin.models.calls import SentLetter
from margin.services.house_rules import approve_rule, propose_rule
from margin.services.row_checks import unlike_result
from margin.web.call_shortfall import excess_story
from tests.calls import BEFORE, T1, T, day
from tests.support import load_and_close

pytestmark = pytest.mark.django_db


@pytest.fixture
def account(analyst, manager):
    terms = {"kind": "range", "scope": "all", "down": 30, "up": 30, "ground": "risk", "reason": "Gaps"}
    approve_rule(manager.actor, propose_rule(analyst.actor, effective=BEFORE, **terms))
    day(BEFORE, price=100, cash=-70_000, accounts="account,customer,email; A,C,; M,C,desk@customer.example")
    day(T, price=87, cash=-75_000, transfers="account,amount; A,-5000")
    return Account.objects.get(number="A")


def test_a_house_call_is_in_the_register_the_total_and_the_letter_but_not_in_the_released_list(
    account, client_for, analyst
):
    client, run = client_for(analyst), stored.latest_run()
    for url in ("/", "/calls/", reverse("account_calls", args=[account.pk])):
        assert "$14,100.00" in client.get(url).text  # 30% of 87,000 less 12,000 of equity
    assert [it["kind"] for it in client.get("/api/v1/calls/").json()["results"]] == ["margin"]
    (house,) = client.get("/api/v1/calls/?kind=house").json()["results"]
    assert (float(house["outstanding"]), house["due"], float(house["deducted"])) == (13_050, "2026-03-11", 0)
    assert list(unlike_result(run, stored.result_of(run))) == []

    for kind, amounts in (
        ("margin", [15_000, -13_000, -5_000, 1_950, -1_050]),
        ("house", [0, -13_000, -5_000, 3_900, -14_100]),
    ):
        rows = client.get(f"/api/v1/accounts/A/calls/{kind}/{T}/").json()["shortfall"]
        assert [row["amount"] for row in rows] == amounts
        assert "Long 1,000, 100.00 to 87.00" in client.get(reverse("call", args=[account.pk, kind, T])).text

    change_settings(COMMAND_LINE, {"wire_instructions": "Example Bank, routing 000000000"})
    with zipfile.ZipFile(io.BytesIO(client.get("/api/v1/calls/letters/").content)) as letters:
        (name,) = letters.namelist()
        text = " ".join(" ".join(page.extract_text() for page in PdfReader(letters.open(name)).pages).split())
    told = ("desk@customer.example", "total owed is $14,100.00", "routing 000000000", "Long 1,000, 100.00 to 87.00")
    assert [each for each in told if each not in text] == []


def test_the_desk_records_letters_promises_and_closing_trades(account, client_for, analyst, auditor):
    client, pk = client_for(analyst), account.pk
    batch = {"sent": "2026-03-09T07:30", f"chosen{pk}": "on", f"method{pk}": "email", f"recipient{pk}": ""}
    assert "Say whom it went to" in client.post(reverse("call_letters"), batch).text
    client.post(reverse("call_letters"), batch | {f"recipient{pk}": "desk@customer.example"})
    assert (SentLetter.objects.count(), debtors(stored.latest_run())[0].needs_letter) == (1, False)

    follow_ups, promise = "/api/v1/accounts/A/follow-ups/", {"kind": "promise", "amount": "14100", "by": T1}
    assert client_for(auditor).post(follow_ups, promise).status_code == 403
    for bad in ({"amount": "0"}, {"by": T}, {"kind": "trades"}):
        assert client.post(follow_ups, promise | bad).status_code == 400
    assert client.post(follow_ups, promise).status_code == 201
    client.post(reverse("call_trades", args=[pk]), {"note": "Sold 500 IBM"})
    client.post(
        "/api/v1/prices/", {"prices": [{"symbol": "IBM", "date": T1, "time": "10:00", "price": 90}]}, "application/json"
    )
    (row,) = client.get("/api/v1/calls/owed/").json()["results"]
    assert (row["letter_sent"], row["promised_by"], row["deadline"]) == ("2026-03-09", "2026-03-09", "2026-03-11")
    assert (float(row["live_excess"]), bool(row["trades_placed"])) == (15_000 - 27_000, True)
    assert "14100" in client.get("/calls/?owed-export=csv").text

    day(T1, price=80, cash=-75_000)
    page = client.get("/calls/").text
    assert ("Missed Mar 9, 2026" in page, "Send again" in page) == (True, True)


def test_a_split_is_no_loss_and_a_trade_gains_from_its_own_price():
    day(BEFORE, price=100)
    load_and_close(
        T,
        positions="account,symbol,quantity; A,IBM,4000; A,XYZ,100",
        prices="symbol,price; IBM,24; XYZ,12",
        balances="account,cash; A,-86050",
        trades="id,account,time,symbol,quantity,price; 1,A,10:00,XYZ,100,10",
        transfers="account,amount,kind; A,-30,interest",
        actions=f"date,symbol,kind,ratio; {T},IBM,split,4",
    )
    rows = excess_story(stored.latest_run(), "A").rows
    assert [row.amount for row in rows] == [0, -4_000, 200, 0, -30, -20, 15_000 - 14_580, 11_150 - 14_580]


def test_the_desk_shows_an_account_as_it_stands_now(account):
    run = stored.latest_run()
    assert debtors(run)[0].account.email is None
    Account.objects.filter(pk=account.pk).update(email="new@customer.example")
    Customer.objects.update(name="Renamed LP")
    (debtor,) = debtors(run)
    assert (debtor.account.email, debtor.account.customer.name) == ("new@customer.example", "Renamed LP")


def test_the_desk_exports_nothing_where_nothing_is_recorded(account, client_for, analyst):
    (row,) = csv.DictReader(io.StringIO(client_for(analyst).get("/calls/?owed-export=csv").text))

    assert [row[it] for it in ("Letter sent", "Funds promised", "Promised by", "Closing trades")] == [""] * 4
    assert (row["Total owed"], row["Letter to send"]) == ("14100.00", "Yes")


def test_a_search_of_the_desk_hides_no_row_that_cannot_be_worked_out(client_for, analyst, monkeypatch):
    names = [f"A{number}" for number in range(11)]  # a shorter list has no search
    load_and_close(
        T,
        accounts="; ".join(["account", *names]),
        balances="; ".join(["account,cash", *(f"{it},-9000" for it in names)]),
        positions="; ".join(["account,symbol,quantity", *(f"{it},IBM,100" for it in names)]),
        prices="symbol,price; IBM,100",
    )
    client = client_for(analyst)
    assert "A7" in client.get("/calls/?owed-q=A7&owed-export=csv").text
    monkeypatch.setattr(Debtor, "latest", lambda *_: 1 / 0)

    with pytest.raises(ZeroDivisionError):
        client.get("/calls/?owed-q=A7")
