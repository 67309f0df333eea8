import pytest
from playwright.sync_api import expect

from accounts.models.staff import User
from tests.gallery import HOSTILE


@pytest.mark.urls("tests.gallery")
def test_charts_draw_text_as_text_offer_no_sharing_and_lead_on(sign_in, auditor):
    page = sign_in(auditor, "/gallery/")
    chart = page.locator("#done [data-state=drawn]")  # this one arrives by polling
    expect(chart.locator(".xtick text")).to_have_text([HOSTILE, "10023"])
    expect(page.locator("[data-state=drawn]")).to_have_count(2)
    expect(chart.locator(".ytick text").last).to_have_text("$10B")
    chart.hover()
    expect(page.locator(".modebar-btn")).to_have_count(0)
    assert chart.evaluate("chart => chart._context.showSendToCloud") is False
    chart.locator(".point").first.click(force=True, delay=100)
    expect(page.get_by_role("heading", name="Audit trail")).to_be_visible()
    assert page.evaluate("typeof Plotly") == "undefined"


def test_an_administrator_invites_and_deactivates_a_person(sign_in, administrator):
    page = sign_in(administrator, "/people/")
    page.get_by_role("link", name="Invite a person").click()
    page.get_by_label("Username").fill("dana")
    page.get_by_label("Manager").check()
    page.get_by_role("button", name="Invite").click()
    expect(page.get_by_role("heading", name="Invitation for dana")).to_be_visible()
    page.goto("/people/")
    page.get_by_role("link", name="dana", exact=True).click()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Deactivate").click()
    expect(page.get_by_text("Deactivated dana.")).to_be_visible()
    assert User.objects.filter(username="dana", role="manager", is_active=False).exists()
