import pytest
from playwright.sync_api import expect

from accounts.services import staff


@pytest.mark.slow
def test_a_person_is_invited_chooses_a_password_and_is_confirmed(sign_in, administrator, manager, password):
    page = sign_in(administrator, "/people/")
    page.get_by_role("link", name="Invite a person").click()
    page.get_by_label("Username").fill("casey")
    page.get_by_label("Full name").fill("Casey Example")
    page.get_by_role("button", name="Invite").click()
    link = page.locator("#link").inner_text()

    page.context.clear_cookies()
    page.goto(link)
    for field in page.get_by_label("Password").all():
        field.fill(password)
    page.get_by_role("button", name="Set password").click()
    expect(page.get_by_text("Sign in as casey")).to_be_visible()
    sign_in(staff.named("casey"), "/audit/")

    sign_in(manager, "/people/")
    page.get_by_role("link", name="To confirm").click()
    page.get_by_role("button", name="I have asked").click()
    expect(page.get_by_text("Confirmed casey.")).to_be_visible()
    assert staff.named("casey").confirmed
