import pytest
from django.urls import reverse

from accounts.models.customers import Account, Customer
from margin.models.runs import Run
from tests.sharing import shared
from tests.support import POINTS, close, load, load_and_close

pytestmark = pytest.mark.django_db
PUT = "ACME260417P00080000"


@pytest.fixture
def page(client_for, auditor):
    client = client_for(auditor)

    def get(name, /, *args, status=200, **query):
        response = client.get(reverse(name, args=args), query, follow=True)
        assert response.status_code == status
        return response.content.decode()

    return get


@pytest.fixture
@shared
def account():
    load_and_close(
        "2026-03-06",
        positions=f"account,symbol,quantity; A,SPY,400; A,DIA,-500; A,{PUT},-10; A,NOTE,100; B,GONE,5",
        balances="account,cash; A,4000; B,0",
        prices=f"symbol,price; SPY,500; DIA,400; ACME,80; {PUT},3; NOTE,20",
        theoreticals=f"{POINTS}; {PUT},900,700,500,300,100,-50,-100,-150,-200,-250",
        instruments="symbol,kind; NOTE,etn; ACME,stock",
        accounts="account,customer; A,C1; B,C1",
        capital="net_capital; 2000",
    )
    return Account.objects.get(number="A").pk


def test_before_a_close_pages_say_what_to_do(page):
    assert "Upload a day" in page("today")
    assert "No day has been closed yet" in page("accounts")


def test_today_shows_the_standing_and_says_that_it_is_incomplete(page, account):
    text = page("today")
    assert "$11,100.00" in text  # 1,600 after offsets + 9,000 + 500
    assert "5.55×" in text
    assert "totals are incomplete" in text and "In compliance" not in text


def test_each_step_down_shows_its_part(page, account):
    assert "$11,100<" in page("customers")
    assert "$11,100.00" in page("customer", Customer.objects.get().pk)
    assert all(part in page("account", account) for part in ("$10,600.00", "$500.00", "$1,600.00", "$9,000.00"))
    assert "90% offset among DJX, SPX" in page("account_offsets", account, name="SPX")
    assert "−9,000" in page("account_class", account, name="ACME")
    position = page("account_position", account, symbol=PUT)
    assert all(
        source in position for source in ("positions.csv, row 4", "prices.csv, row 5", "theoreticals.csv, row 2")
    )


def test_an_unpriced_security_says_why_and_shows_no_zero(page, account):
    assert "There is no price in the last 5 business days" in page("data_quality")
    position = page("account_position", Account.objects.get(number="B").pk, symbol="GONE")
    assert '<span class="stat-value">—</span>' in position


def test_a_security_lists_its_holders_and_is_found_by_any_spelling(page, account):
    assert "−$3,000.00" in page("security", symbol=PUT)
    assert "ACME 17 Apr 2026 80 put" in page("search", q=".ACME260417P80")


def test_accounts_filter_by_flag_and_standing(page, account):
    link = reverse("account", args=[account])
    assert link in page("accounts", **{"accounts-standing": "deficient"})
    assert link not in page("accounts", **{"accounts-flag": "unpriced"})


def test_a_corrected_day_is_marked_and_its_old_version_stays(page, account):
    load("2026-03-06", prices="symbol,price; NOTE,40")
    assert "out of date" in page("today")
    close("2026-03-06")
    assert "$11,600.00" in page("today")
    old = page("today", date="2026-03-06", version=1)
    assert "$11,100.00" in old and "has been replaced" in old
    assert "Changed: prices" in page("runs")
    assert "Import 2" in page("run", Run.objects.first().pk)


@pytest.mark.parametrize("query", [{"date": "2026-03-05"}, {"date": "soon"}, {"date": "2026-03-06", "version": "x"}])
def test_a_close_that_does_not_exist_is_not_found(page, account, query):
    page("today", status=404, **query)


def test_closing_from_the_page_runs_a_job(client_for, analyst, auditor, account):
    load("2026-03-09", balances="account,cash; A,0")
    assert client_for(auditor).post(reverse("close"), {"day": "2026-03-09"}).status_code == 403
    client = client_for(analyst)
    assert "Nothing has been imported" in client.post(reverse("close"), {"day": "2026-03-10"}).content.decode()
    assert "Closed 2026-03-09" in client.post(reverse("close"), {"day": "2026-03-09"}, follow=True).content.decode()
    missing = client.get(reverse("account", args=[account])).content.decode()
    assert "keeps its figures of Mar 6, 2026" in missing and "$9,000.00" in missing


def test_the_api_gives_status_and_workings(client_for, analyst, account):
    client = client_for(analyst)
    assert client.get("/api/v1/status/").json()["firm"]["gross_requirement"] == 11_100
    workings = client.get("/api/v1/accounts/A/margin/?date=2026-03-06").json()
    assert [unit["requirement"] for unit in workings["units"]] == pytest.approx([9000, 1600])
    assert client.post("/api/v1/runs/", {"through": "2026-03-06"}).json()["state"] == "done"
    assert client.get("/api/v1/runs/").json()["count"] == 1


def test_first_steps_name_the_rulebook_and_notice_capital_that_starts_too_late(page, client_for, analyst):
    assert "nothing to close yet" in client_for(analyst).get(reverse("close")).content.decode()
    load("2026-03-05", positions="account,symbol,quantity; A,XYZ,1", capital="date,net_capital; 2026-03-06,1000")
    text = page("today")
    assert "The first close asks for the rulebook" in text and "CBOE Rules 12.4" in text
    assert "Enter one that covers Mar 5, 2026" in text


def test_data_quality_lists_an_account_with_no_balance(page):
    load_and_close("2026-03-05", positions="account,symbol,quantity; NOCASH,XYZ,1", prices="symbol,price; XYZ,10")
    text = page("data_quality")
    assert "NOCASH" in text and "margined as an ordinary stock" in text
