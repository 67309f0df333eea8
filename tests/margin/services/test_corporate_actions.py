from margin.models.alerts import Alert
from tests.support import close, load, status

THURSDAY, FRIDAY = "2026-03-05", "2026-03-06"
SPLIT = {"date": FRIDAY, "symbol": "SHT", "kind": "split"}


def calls():
    return [(it["outstanding"], it["cause"]) for it in status(FRIDAY)["accounts"]["A"]["calls"]]


def test_a_suggested_split_is_confirmed_from_its_alert_and_corrects_the_closed_day(analyst, client_for):
    # Short 1,000, which split 2 for 1 and rose a tenth: 16,500 against 13,000.
    load(
        positions=f"date,account,symbol,quantity; {THURSDAY},A,SHT,-1000; {FRIDAY},A,SHT,-2000",
        balances=f"date,account,cash; {THURSDAY},A,123000; {FRIDAY},A,123000",
        prices=f"date,symbol,price; {THURSDAY},SHT,100; {FRIDAY},SHT,55",
    )
    close(FRIDAY)
    assert calls() == [(3500, "activity")]
    client, alert = client_for(analyst), Alert.objects.get(title__startswith="Likely")
    for url in (alert.get_absolute_url(), "/corporate-actions/"):
        assert "SHT splits 2 for 1.</strong>" in client.get(url).text
    (offered,) = client.get("/api/v1/corporate-actions/suggestions/").json()["results"]
    assert (offered["ratio"], offered["accounts"]) == (2, ["A"])

    key = {"day": FRIDAY, "symbol": "SHT", "kind": "split"}
    assert client.post("/corporate-actions/confirm/", key).url.startswith("/jobs/")
    close(FRIDAY)
    assert calls() == [(3500, "market")]
    assert not Alert.objects.open().filter(kind="data", account__number="A").exists()
    (touched,) = client.get("/api/v1/corporate-actions/positions/", SPLIT).json()["results"]
    assert (touched["quantity"], touched["becomes"]) == (-1000, {"SHT": -2000})
    assert "2,000 SHT" in client.get("/corporate-actions/action/", key).text
    moved = client.get(f"/accounts/{alert.account_id}/why-it-moved/").context["split"].total
    assert (moved.prices, moved.trades) == (1500, 0)

    assert client.post("/corporate-actions/withdraw/?day=2026-03-06&symbol=SHT&kind=split", {"reason": "Wrong"}).url
    close(FRIDAY)
    assert calls() == [(3500, "activity")]


def test_an_action_entered_by_hand_is_checked_and_can_be_replaced_and_withdrawn(analyst, client_for):
    client = client_for(analyst)

    def post(url="", **terms):
        body = SPLIT | {"reason": "Issuer's notice"} | terms
        return client.post(f"/api/v1/corporate-actions/{url}", body, content_type="application/json")

    def ratios():
        return [it["ratio"] for it in client.get("/api/v1/corporate-actions/").json()["results"]]

    assert post().json()["detail"] == "The action is a split, which needs a ratio."
    assert "not a ratio" in post(ratio="two").json()["detail"]
    assert "not a business day" in post(ratio="2", date="2026-03-07").json()["detail"]
    assert [post(ratio=it).status_code for it in ("2", "2", "3:2")] == [201, 400, 201]
    assert ratios() == [1.5]
    assert "SHT splits 3 for 2" in client.get("/corporate-actions/").text
    assert [post("withdrawals/").status_code for _ in range(2)] == [200, 400]
    assert ratios() == []
    assert post(ratio="3:2").status_code == 201
    form = {"day": THURSDAY, "ratio": "4", "reason": "Amended notice"}
    assert client.post(f"/corporate-actions/new/?day={FRIDAY}&symbol=SHT&kind=split", form).url == "/corporate-actions/"
    assert ratios() == [4]


def test_one_suspect_price_is_corrected_and_another_confirmed(analyst, client_for):
    held = "; ".join(f"{day},{name},{name},1000" for day in (THURSDAY, FRIDAY) for name in ("TICK", "BUST"))
    load(
        positions=f"date,account,symbol,quantity; {held}",
        prices=f"date,symbol,price; {THURSDAY},TICK,90; {THURSDAY},BUST,90; {FRIDAY},TICK,9000; {FRIDAY},BUST,9",
    )
    close(FRIDAY)
    client = client_for(analyst)
    assert not status(FRIDAY)["firm"]["complete"]
    assert Alert.objects.open().filter(title__endswith="is suspect").count() == 2
    assert "against a last trusted close of $90.00" in client.get("/data-quality/").text
    assert [it["symbol"] for it in client.get("/api/v1/suspect-prices/").json()["results"]] == ["BUST", "TICK"]

    def confirm(symbol, reason):
        body = {"symbol": symbol, "date": FRIDAY, "reason": reason}
        return client.post("/api/v1/price-confirmations/", body, content_type="application/json").status_code

    assert [confirm("BUST", " "), confirm("OTHER", "Why not"), confirm("BUST", "It filed for bankruptcy")] == [
        400,
        400,
        201,
    ]
    assert client.post("/data-quality/price/", {"symbol": "TICK", "day": FRIDAY, "price": 91, "reason": "In cents"}).url
    close(FRIDAY)
    after = status(FRIDAY)
    assert after["firm"]["complete"]
    assert {name: it["equity"] for name, it in after["accounts"].items()} == {"BUST": 9000, "TICK": 91_000}
    assert not Alert.objects.open().filter(title__endswith="is suspect").exists()
    page = client.get("/data-quality/").text
    assert "It filed for bankruptcy" in page
    assert "In cents" in page
