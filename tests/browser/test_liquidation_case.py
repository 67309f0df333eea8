import pytest
from django.urls import reverse
from playwright.sync_api import expect

from margin.models.alerts import Alert
from tests.liquidations import liquidate


@pytest.mark.slow
def test_from_the_alert_to_a_waiver(sign_in, manager, second_manager):
    case = reverse("account_liquidations", args=[liquidate(3).pk])
    page = sign_in(manager, reverse("alerts"))
    main = page.locator("main")
    page.get_by_role("link", name="A makes a practice of liquidating").click()
    main.locator(f"a[href^='{case}']").first.click()
    expect(main).to_contain_text("3 of 3 in 12 months")
    expect(main).to_contain_text("Jun 8, 2026")  # 90 days from March 10
    third = page.get_by_role("row").filter(has_text="It was number 3")
    expect(third.locator(".num")).to_have_text(["$2,000.00"] * 4 + ["$0.00"] * 2)

    def sign(reason):
        page.get_by_role("link", name="Sign the waiver").click()
        page.get_by_label("Reason").fill(reason)
        page.get_by_role("button", name="Sign", exact=True).click()
        expect(page.get_by_role("row").filter(has_text=reason)).to_be_visible()
        expect(page.get_by_role("link", name="Sign the waiver")).to_have_count(0)

    sign("The <bank> lost the wire.")
    expect(main).to_contain_text("Funds on hand")
    sign_in(second_manager, case)
    sign("I have seen the bank's letter.")
    expect(main).not_to_contain_text("Funds on hand")
    assert Alert.objects.get(kind="liquidation_practice").state == "resolved"
