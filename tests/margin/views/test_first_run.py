from datetime import date

import pytest
from django.urls import reverse

from accounts.services.capital import set_net_capital
from margin import stored
from margin.models.alerts import Alert
from tests.support import DAY, load, load_and_close

pytestmark = pytest.mark.django_db
BOOKS = {
    "positions": "account,symbol,quantity; A,IBM,1000; B,MSFT,10; C,SPY,10",
    "prices": "symbol,price; IBM,200; MSFT,400; SPY,500",
}


def test_the_first_close_asks_for_the_rulebook_and_net_capital(client_for, administrator):
    load(DAY, **BOOKS)
    client = client_for(administrator)
    form = client.get(reverse("close")).context["form"]
    assert [name for name, _ in form.fields["rulebook"].choices][:2] == ["finra-4210", "cboe-2006"]
    client.post(reverse("close"), {"day": DAY, "rulebook": "finra-4210", "net_capital": "$1,000,000"})
    assert (stored.latest_run().rulebook, stored.latest_run().standing.net_capital) == ("finra-4210", 1_000_000)
    assert "rulebook" not in client.get(reverse("close")).context["form"].fields


def test_an_analyst_cannot_choose_the_rulebook_there(client_for, analyst):
    load(DAY, **BOOKS)
    client_for(analyst).post(reverse("close"), {"day": DAY, "rulebook": "finra-4210"})
    assert stored.latest_run().rulebook == "cboe-2006"


def test_today_keeps_the_checklist_and_shows_a_new_capital_figure_at_once(client_for, administrator):
    load_and_close(DAY, **BOOKS)
    client = client_for(administrator)
    left = [it.title for it in client.get("/").context["steps"]]
    assert left == ["Enter net capital", "Describe the firm", "Record the regulators' approvals", "Invite a colleague"]
    # One each: approvals, capital, reference data, two papers, credit files and limits. None is about one account.
    assert list(Alert.objects.open().values_list("account", flat=True)) == [None] * 7

    # 15% of $204,000 of stock and 8% of $5,000 of the fund is $31,000.
    set_net_capital(administrator.actor, date(2026, 3, 9), 10_000)
    page = client.get("/")
    assert "3.10×" in page.text and "Enter net capital" not in [it.title for it in page.context["steps"]]
    set_net_capital(administrator.actor, date(2026, 3, 10), 3_000)
    assert "which is a breach" in client.get("/").text
