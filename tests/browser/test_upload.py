import pytest
from playwright.sync_api import expect


def csv(name, text):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


@pytest.mark.slow
def test_a_refused_upload_is_mended_one_file_at_a_time(sign_in, analyst):
    page = sign_in(analyst, "/upload/")
    files = [
        csv("balances_20260306.csv", "account,cash\n007,1O\n"),
        csv("depot.csv", "Depot 007 per 2026-03-06\nTitel,Menge\nIBM,5\nZwischensumme,5\n"),
        csv("prices_20260306.csv", "symbol,price\nIBM,200\n"),
    ]
    page.locator("input[type=file]").set_input_files(files)
    page.get_by_role("button", name="Upload and store").click()
    page.get_by_label("Replace balances").set_input_files(csv("balances_20260306.csv", "account,cash\n007,10\n"))
    page.get_by_role("button", name="Try again").click()

    page.get_by_role("link", name="Map depot.csv").click()
    for label, choice in (("The file holds", "positions"), ("Titel", "symbol"), ("Menge", "quantity")):
        with page.expect_navigation():
            page.get_by_label(label, exact=True).select_option(choice)
    page.get_by_label("Account: in a title, after").fill("Depot")
    page.get_by_label("Account: and before").fill("per")
    page.get_by_label("Rows to skip").fill("Zwischensumme")
    page.get_by_label("Name of the source").fill("Bank")
    page.get_by_role("button", name="Update the preview").click()
    page.get_by_role("button", name="Save and import").click()
    expect(page.locator("main")).to_contain_text("The account of every row is taken to be 007")
    expect(page.locator("main")).to_contain_text("1 balance added")
