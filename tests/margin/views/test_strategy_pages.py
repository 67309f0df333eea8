import pytest

from accounts.models.customers import Account
from tests.support import DAY, load_and_close

pytestmark = pytest.mark.django_db
SHORT, LONG, CALL = "N260417P00095000", "N260417P00090000", "IBM260417C00110000"


def test_an_account_and_the_firm_show_the_same_comparison(analyst, auditor, client_for):
    load_and_close(
        DAY,
        positions=f"account,symbol,quantity; A,{SHORT},-3; A,{LONG},2; A,IBM,1000; A,{CALL},-10",
        prices=f"symbol,price; N,100; IBM,100; {SHORT},3; {LONG},1; {CALL},2",
        balances="account,cash; A,-77300; B,10",
        instruments="symbol,kind; N,etn",
    )
    client, pk = client_for(analyst), Account.objects.get(number="A").pk
    pairings = client.get(f"/accounts/{pk}/").context["pairings"].table.data
    assert [(row["name"], row["requirement"]) for row in pairings] == [("Spread", 600), ("Short option", 1500)]

    # The covered call is 25% of 100,000, less its premium. Equity is 20,000.
    own = client.get("/api/v1/accounts/A/strategy-margin/").json()
    assert (own["strategy_requirement"], own["call"]) == (2100 + 23_000, 5100)
    assert sum(row["requirement"] for row in own["pairings"]) == 25_100
    assert "Covered call" in client.get(f"/accounts/{pk}/strategy/").text
    assert client.get("/api/v1/accounts/B/strategy-margin/").json()["pairings"] == []

    assert client.get("/api/v1/strategy-margin/").status_code == 404
    assert client_for(auditor).post("/strategy-margin/").status_code == 403
    assert "$25,100" in client_for(analyst).post("/strategy-margin/", follow=True).text
    firm = client_for(auditor).get("/api/v1/strategy-margin/").json()["firm"]
    assert (firm["equity"], firm["strategy_requirement"], firm["call"]) == (20_010, 25_100, 5100)
