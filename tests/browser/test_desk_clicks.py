"""A manager's daily tasks, counted in clicks from Today. Choosing a field to type in is a click too."""

from datetime import date
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from margin.models.limits import CreditLimit
from margin.services.limits import propose_limit
from reports.models.exposure import ReportAcknowledgement
from reports.models.notices import Notice
from reports.services.exposure import issue_report
from reports.services.notices import submit_notice
from tests.support import load, load_and_close

DAY = date(2025, 3, 3)


def clicks(*steps):
    """Each step is what to click, and any text to type there."""
    for target, *text in steps:
        target.click()
        if text:
            target.press_sequentially(*text)
    return len(steps)


@pytest.mark.slow
def test_a_manager_acknowledges_approves_and_notifies_in_a_few_clicks(sign_in, analyst, manager):
    load(firm="setting,value; name,Example LLC; dea,Example Exchange; sec_regional_office,Example Regional Office")
    # $300,000 of requirement is fifteen times net capital.
    held = {"positions": "account,symbol,quantity; A1,IBM,10000", "balances": "account,cash; A1,0"}
    load_and_close(DAY, prices="symbol,price; IBM,200", capital="net_capital; 20000", **held)
    issue_report(analyst.actor, DAY, DAY)
    propose_limit(
        analyst.actor, holder="A1", measure="debit", amount=Decimal(50_000), effective=DAY, reason="First limit"
    )
    notice = Notice.objects.get()
    submit_notice(analyst.actor, notice, notice.revision)

    page = sign_in(manager)
    link, button = (lambda name, role=role: page.get_by_role(role, name=name).first for role in ("link", "button"))
    assert clicks([link("awaits acknowledgement")], [button("Acknowledge")]) == 2
    expect(page.get_by_text("Your acknowledgement is recorded.")).to_be_visible()
    assert ReportAcknowledgement.objects.get().user == manager

    page.goto("/")
    references = [page.get_by_label("Reference:").nth(number) for number in range(3)]
    typed = [[field, f"Confirmation {number}"] for number, field in enumerate(references)]
    assert clicks([link("Open the notice")], [button("Approve")], *typed, [button("Record")]) == 6
    expect(page.get_by_text("3 copies recorded as sent.")).to_be_visible()
    assert Notice.objects.get().state == "sent"

    page.goto("/")
    assert clicks([link("Approve or reject: A1 debit balance limit")], [button("Approve")]) == 2
    expect(page.get_by_text("Approved.", exact=True)).to_be_visible()
    assert CreditLimit.objects.get().state == "approved"
