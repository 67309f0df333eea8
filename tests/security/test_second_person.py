"""An administrator holds every permission, and still cannot approve their own proposal by any route."""

from decimal import Decimal

import pytest
from django.apps import apps

from accounts.actors import COMMAND_LINE, SYSTEM
from accounts.errors import NotPermitted, Refused
from accounts.models.audit import AuditEntry
from accounts.models.proposals import Proposal
from accounts.services.imports import import_uploads
from accounts.services.staff import create_user
from margin.models.limits import CreditLimit
from margin.models.liquidation_practice import PracticeSignature
from margin.services import house_rules, limits, rulebooks
from margin.services.liquidation_practice import sign_waiver
from reports.models.notices import Notice
from reports.services import methodology, notices
from tests.liquidations import DAYS, liquidate
from tests.support import DAY, files, load, load_and_close, status

pytestmark = pytest.mark.django_db
PROFILE = "setting,value; name,Example LLC; dea,Example Exchange; sec_regional_office,Example Regional Office"
RULE = {"kind": "range", "scope": "symbol", "name": "IBM", "down": 50, "up": 50, "ground": "risk", "reason": "Trial"}


def propose_version(actor):
    methodology.name_person(actor, "Pat", "Risk Officer", "Risk")
    return methodology.propose_version(actor, "First")


# How each is proposed and approved, its page, and its place in the API.
PROPOSALS = {
    "CreditLimit": (
        lambda actor: limits.propose_limit(actor, "FIRM", "debit", Decimal(5), DAY, "Trial"),
        limits.approve_limit,
        "limits",
        "limits",
    ),
    "RulebookChange": (
        lambda actor: rulebooks.propose_change(actor, "finra-4210", DAY, "Trial"),
        rulebooks.approve_change,
        "rulebook/changes",
        "rulebook-changes",
    ),
    "HouseRule": (
        lambda actor: house_rules.propose_rule(actor, **RULE, effective=DAY),
        house_rules.approve_rule,
        "house-margin/rules",
        "house-rules",
    ),
    "MethodologyVersion": (
        propose_version,
        methodology.approve_version,
        "methodology/versions",
        "methodology/versions",
    ),
}


def test_every_kind_of_proposal_is_tried_here():
    assert {model.__name__ for model in apps.get_models() if issubclass(model, Proposal)} == set(PROPOSALS)


@pytest.mark.parametrize("kind", PROPOSALS)
def test_a_proposer_cannot_approve(kind, administrator, manager, client_for):
    load(firm=PROFILE, instruments="symbol,kind; IBM,stock")
    propose, approve, page, api = PROPOSALS[kind]
    proposal, client, decision = propose(administrator.actor), client_for(administrator), {"decision": "approve"}
    page, api = f"/{page}/{proposal.pk}/", f"/api/v1/{api}/{proposal.pk}/decision/"
    for actor in (administrator.actor, COMMAND_LINE, SYSTEM):
        with pytest.raises(NotPermitted):
            approve(actor, proposal)
    assert "someone else must approve it" in client.post(page, decision, follow=True).text
    assert client.post(api, decision).status_code == 403
    proposal.refresh_from_db()
    assert proposal.state == "proposed"

    client_for(manager).post(page, decision)
    proposal.refresh_from_db()
    assert (proposal.state, proposal.decided_by) == ("approved", manager.actor.name)


def test_whoever_submits_a_notice_cannot_approve_it(administrator, manager, client_for):
    book = {"positions": "account,symbol,quantity; A,IBM,1000", "balances": "account,cash; A,0"}
    load_and_close(DAY, **book, prices="symbol,price; IBM,200", capital="net_capital; 2500", firm=PROFILE)
    notice, client = notices.submit_notice(administrator.actor, Notice.objects.get(), 1), client_for(administrator)
    page, given = f"/notices/{notice.pk}/approve/", {"revision": 1}
    with pytest.raises(Refused, match="second person"):
        notices.approve_notice(administrator.actor, notice, 1)
    assert "A second person must approve" in client.post(page, given, follow=True).text
    assert "A second person must approve" in client.post(f"/api/v1{page}", given).text
    assert Notice.objects.get().state == "submitted"

    client_for(manager).post(page, given)
    assert Notice.objects.get().approved_by == manager


def test_one_person_cannot_give_both_signatures_of_a_waiver(administrator, manager, client_for):
    account, finding, client = liquidate(3), DAYS[6], client_for(administrator)
    page = f"/accounts/{account.pk}/liquidations/{finding}/waive/"
    given = {"finding": finding, "decision": "waive", "reason": "Again"}
    sign_waiver(administrator.actor, account, finding, "First")
    for actor in (administrator.actor, COMMAND_LINE):
        with pytest.raises(Refused):
            sign_waiver(actor, account, finding, "Again")
    invented = create_user(administrator.actor, "invented", "manager", "a phrase of their own")
    with pytest.raises(NotPermitted, match="two people"):
        sign_waiver(invented.actor, account, finding, "Again")
    assert "already signed" in client.post(page, given, follow=True).text
    assert "already signed" in client.post("/api/v1/accounts/A/liquidations/decisions/", given).text
    assert PracticeSignature.objects.count() == 1
    assert status(finding)["accounts"]["A"]["restrictions"]

    client_for(manager).post(page, given)
    assert PracticeSignature.objects.get(user=manager).effective == finding


def test_an_imported_limit_is_shown_as_carried_over(administrator, manager, client_for):
    feed = files(limits="holder,measure,amount,approved_by; FIRM,debit,5,manager")
    with pytest.raises(Refused):
        import_uploads(manager.actor, feed, None)
    assert not CreditLimit.objects.exists()

    import_uploads(administrator.actor, feed, None)
    limit, client = CreditLimit.objects.get(), client_for(manager)
    for url in (f"/limits/{limit.pk}/", "/limits/history/", "/limits/history/?history-export=csv", "/api/v1/limits/"):
        assert "carried over" in client.get(url).text.lower(), url
    entry = AuditEntry.objects.get(action__startswith="credit_limit.")
    assert (entry.action, limit.proposer) == ("credit_limit.carried_over", administrator)
