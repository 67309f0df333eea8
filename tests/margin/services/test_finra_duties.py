from datetime import date
from decimal import Decimal

import pytest

from accounts.actors import COMMAND_LINE
from accounts.calendar import today
from accounts.errors import Refused
from accounts.firm_settings import FirmSettings
from accounts.models.customers import Account
from margin.rules.day_trading import deposit_value
from margin.rules.eligibility import Holds, Paperwork, equity_floor
from margin.rules.rulebook import load_rulebook
from margin.services.approvals import record_approval
from margin.services.owners import add_owner, record_signature, remove_owner
from margin.services.paperwork import checklist_flags, incomplete_paperwork
from reports.services.readiness import assess_readiness
from tests.calls import T, day
from tests.support import close_days, load, status

FINRA = load_rulebook("finra-4210")


@pytest.mark.parametrize(
    ("monitoring", "own", "away", "needed"),
    [
        ("full", 300_000, False, 100_000),
        ("partial", 150_000, False, 150_000),
        ("partial", 300_000, False, 300_000),
        ("none", 300_000, False, 500_000),
        ("full", 150_000, True, 500_000),
    ],
)
def test_the_tiers_test_the_account_alone(monitoring, own, away, needed):
    firm = FirmSettings(intraday_monitoring=monitoring, partial_minimum_equity=own)
    paperwork = Paperwork("customer", False, None, None, trades_away=away)
    floor = equity_floor(paperwork, Holds(), firm, FINRA.minimum_equity)
    assert floor.shortfall(Decimal(9_000_000), Decimal(40_000)) == needed - 40_000
    assert not equity_floor(paperwork, Holds(), firm, load_rulebook("cboe-2006").minimum_equity)


@pytest.mark.parametrize(
    ("securities", "rise", "paid"), [(1000, 150, 850), (1000, 1000, 0), (1000, -300, 1000), (-1000, -150, -850)]
)
def test_securities_meet_a_day_trade_call_by_the_excess_that_they_add(securities, rise, paid):
    assert deposit_value(Decimal(5), Decimal(securities), Decimal(rise)) == 5 + paid


def test_a_rich_sister_account_does_not_meet_a_tier_at_the_close():
    accounts = "account,customer,trades_away; A,C,no; AWAY,C,yes; RICH,C,no"
    day = {"accounts": accounts, "balances": "account,cash; A,60000; AWAY,400000; RICH,9000000"}
    (closed,) = close_days([day], rulebook="finra-4210")
    called = {name: [(call.kind, call.outstanding) for call in it.calls] for name, it in closed.result.accounts.items()}
    assert called == {"A": [("minimum_equity", 40_000)], "AWAY": [("minimum_equity", 100_000)], "RICH": []}


def test_deposited_stock_pays_a_day_trade_call_at_the_close():
    sizes = [100, -100] * 3 + [10_000, -10_000]
    fills = "; ".join(f"{n},A,10:0{n},IBM,{size},100" for n, size in enumerate(sizes))
    still = {"balances": "account,cash; A,200000", "prices": "symbol,price; IBM,100"}
    traded = still | {"trades": f"id,account,time,symbol,quantity,price; {fills}"}
    stock = dict.fromkeys(("positions", "transfers"), "account,symbol,quantity; A,IBM,200")
    closes = close_days([traded, still | stock], rulebook="finra-4210")
    called = 0.25 * 1_030_000 - 200_000
    assert [it.result.accounts["A"].calls[0].outstanding for it in closes] == [called, called - 0.85 * 20_000]


def test_finras_paragraphs():
    cited = {
        "groups.high_cap": "(g)(2)(F)",
        "theoretical_values": "(g)(8)(B)",
        "admission.kinds": "(g)(6)(B)(i)",
        "sub_account": "(g)(6)(A)",
        "offsets": "(g)(8)(C)",
        "conversion_loss": "(g)(8)(E)",
        "minimum.per_contract": "(g)(7)(B)",
        "minimum_equity.due_days": "(g)(9)(A)",
        "strategy.money_fund": "(g)(7)(D)",
        "calls.due_days": "(g)(10)(A)",
        "liquidation.monitored": "(g)(10)(E)",
        "day_trading.due_days": "(g)(13)",
    }
    assert {key: FINRA.cite(key).removeprefix("FINRA 4210") for key in cited} == cited
    assert {key for key, source in FINRA.sources.items() if source.basis == "unconfirmed"} == {
        *("strategy.money_fund", "minimum_equity.by_monitoring", "minimum_equity.trading_away"),
        *("day_trading.repealed_on", "day_trading.may_keep_until", "liquidation.on_practice", "liquidation.waivers"),
    }


def readiness(key):
    return next((line.state for line in assess_readiness(COMMAND_LINE).lines if line.key == key), None)


@pytest.mark.django_db
def test_an_acknowledgement_counts_only_once_every_owner_has_signed(analyst, client_for):
    signed = "account,uncovered_approved,disclosure_signed; A,2026-01-02,2026-01-02"
    day(T, accounts=signed, firm="setting,value; rulebook,finra-4210")
    account, actor = Account.objects.get(number="A"), analyst.actor

    def lacking():
        flagged = "no_disclosure" in status(T)["accounts"]["A"]["flags"]
        assert flagged == bool(checklist_flags(account)) == bool(incomplete_paperwork())
        return flagged

    add_owner(actor, account, "Pat Example", date(2026, 1, 2))
    assert not lacking()
    second = add_owner(actor, account, "Sam Example")
    assert lacking()  # though the feed's own date stands
    assert readiness("accounts.every_owner_signs") == "gap"
    assert "Not signed" in client_for(analyst).get(f"/accounts/{account.pk}/paperwork/").text
    record_signature(actor, second, date(2026, 3, 9))
    assert lacking()  # it came after the first trade
    with pytest.raises(Refused, match="already listed"):
        add_owner(actor, account, "sam example")
    remove_owner(actor, second, "Listed by mistake.")
    assert not lacking()


@pytest.mark.django_db
def test_rule_2360_takes_the_firms_evidence(manager, client_for):
    assert readiness("accounts.options_rules") is None
    load(firm="setting,value; rulebook,finra-4210")
    assert readiness("accounts.options_rules") == "gap"
    record_approval(manager.actor, "options_rules", today(), "Review 1", ("review.txt", b"Reviewed."))
    assert readiness("accounts.options_rules") == "met"
    assert "FINRA 4210(g)(15)" in client_for(manager).get("/approvals/").text
