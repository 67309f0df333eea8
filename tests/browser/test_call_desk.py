"""The morning's work from Today, counted in clicks, and live figures arriving on an open page."""

import zipfile

import pytest
from playwright.sync_api import expect

from margin.models.calls import SentLetter
from tests.calls import BEFORE, T, day
from tests.support import load_and_close


@pytest.mark.slow
def test_one_click_shows_why_a_call_arose_and_three_send_every_letter(sign_in, analyst):
    for on, price in ((BEFORE, 100), (T, 87)):
        load_and_close(
            on,
            accounts="account,email,address; A,a@customer.example,; B,,1 Example Street",
            positions="account,symbol,quantity; A,IBM,1000; B,IBM,2000",
            prices=f"symbol,price; IBM,{price}",
            balances="account,cash; A,-85000; B,-160000",
        )
    page = sign_in(analyst)
    page.get_by_role("row", name="$11,050.00").get_by_role("link", name="Margin call of Mar 6").click()
    expect(page.locator("#shortfall").get_by_role("row", name="IBM")).to_contain_text("−$13,000.00")

    page.goto("/")
    page.get_by_role("link", name="Send 2 letters").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the letters").click()
    page.get_by_role("button", name="Record as sent").click()
    expect(page.get_by_text("Recorded 2 letters as sent.")).to_be_visible()
    with zipfile.ZipFile(download.value.path()) as letters:
        assert len(letters.namelist()) == 2
    sent = SentLetter.objects.order_by("account__number").values_list("method", "recipient")
    assert list(sent) == [("email", "a@customer.example"), ("mail", "1 Example Street")]


@pytest.mark.slow
def test_a_price_posted_to_the_api_shows_its_deficit_on_today_without_a_reload(sign_in, client_for, analyst):
    day(BEFORE, price=100)
    client, page = client_for(analyst), sign_in(analyst)
    page.evaluate("window.sameDocument = true")
    for at, price, deficit in (("10:00", 90, "$8,500"), ("10:01", 80, "$17,000")):
        tick = {"symbol": "IBM", "date": T, "time": at, "price": price}
        assert client.post("/api/v1/prices/", {"prices": [tick]}, "application/json").status_code == 201
        expect(page.locator("#live-deficits")).to_contain_text(deficit)
        expect(page.get_by_text(f"A is {deficit}.00 in deficit")).to_be_visible()
    assert page.evaluate("window.sameDocument")
