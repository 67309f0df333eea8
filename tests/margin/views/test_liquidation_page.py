import json
from datetime import date
from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from accounts.models.customers import Account
from margin.services.house_rules import approve_rule, propose_rule
from tests.support import load_and_close


def addresses(positions, cash, **tables):
    load_and_close(
        "2026-03-06",
        positions=f"account,symbol,quantity; {positions}",
        balances=f"account,cash,equity,requirement; {cash}",
        prices="symbol,price; IBM,100",
        **tables,
    )
    account = f"/accounts/{Account.objects.get(number='A').pk}/"
    return account, f"{account}liquidation/"


def test_it_cures_what_the_parent_does_not_cover(client_for, auditor):
    accounts = "account,customer,type,parent; M,C,margin,; A,C,portfolio,M"
    account, url = addresses("A,IBM,1000", "A,-90000,,; M,0,3000,1000", accounts=accounts)
    client = client_for(auditor)
    assert url in client.get(account).text
    assert "Sell to close,200,IBM" in client.get(f"{url}?liquidation-export=csv").text  # $3,000 at $15 a share
    body = client.get("/api/v1/accounts/A/liquidation-proposal/").json()
    assert (body["deficiency"], body["requirement_after"], body["remaining"]) == (3000, 12000, 0)


def test_it_says_what_stays_owing_and_when_it_is_unreliable(client_for, auditor):
    _, url = addresses("A,IBM,100; A,DARK,5", "A,-10400,,")
    text = client_for(auditor).get(url).text
    assert "Closing everything still leaves $400.00 owing" in text
    assert "This proposal is unreliable" in text


def test_a_sound_account_is_offered_nothing(client_for, auditor):
    account, url = addresses("A,IBM,100", "A,0,,")
    client = client_for(auditor)
    assert url not in client.get(account).text
    assert "Nothing to cure" in client.get(url).text


def cure(*arguments):
    out = StringIO()
    call_command("cure", *arguments, "--date", "2026-03-06", stdout=out)
    return out.getvalue()


def test_the_command_and_the_page_meet_the_margin_call_and_the_house_call(client_for, analyst, manager):
    terms = {"kind": "range", "down": 25, "up": 25, "ground": "risk", "reason": "Gaps", "effective": date(2026, 3, 6)}
    approve_rule(manager.actor, propose_rule(analyst.actor, **terms))
    _, url = addresses("A,IBM,1000", "A,-87990,,")  # $12,010 carries 480 shares at $25
    found = json.loads(cure("A", "--json"))
    assert (found["cured"], found["trades"], found["value"]) == (True, {"IBM": -520}, 52_000)
    assert (found["deficiency"], found["house_call"]) == (2990, 10_000)
    assert (found["risk_before"]["gap_loss"], found["risk_after"]["market_loss"]) == (50_000, 12_000)
    assert "Trading $52,000.00 meets the $12,990.00 called" in cure("A")
    assert "House call to meet" in client_for(analyst).get(url).text
    with pytest.raises(CommandError, match="Exit status 2"):
        cure("B")
