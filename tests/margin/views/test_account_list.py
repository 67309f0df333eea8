import csv
import io
from datetime import datetime

import pytest

from margin.services.intraday import revalue
from tests.support import DAY, load, load_and_close

pytestmark = pytest.mark.django_db


def test_accounts_sort_by_cushion_and_show_house_and_live_excess(client_for, analyst):
    # THIN has $3,000 over $15,000, and WIDE $150,000 over $150,000. CASH requires nothing.
    held, cash = (
        "account,symbol,quantity; WIDE,IBM,10000; THIN,IBM,1000",
        "account,cash; WIDE,-700000; THIN,-82000; CASH,5",
    )
    load_and_close(DAY, positions=held, balances=cash, prices="symbol,price; IBM,100")
    load("2026-03-09", prices="symbol,price; IBM,90")
    revalue(analyst.actor, datetime.fromisoformat("2026-03-09T11:00-04:00"))
    client = client_for(analyst)
    rows = csv.DictReader(io.StringIO(client.get("/accounts/?accounts-export=csv").content.decode("utf-8-sig")))
    assert [(it["Account"], it["Cushion"], it["House excess"], it["Live excess"]) for it in rows] == [
        ("THIN", "0.2", "3000.00", "-5500.00"),
        ("WIDE", "1", "150000.00", "65000.00"),
        ("CASH", "", "5.00", "5.00"),
    ]
    assert "−$5,500" in client.get("/accounts/").text
