import csv
import io
import re
from datetime import datetime

import openpyxl
import polars as pl
import pytest
from django.utils import timezone

from accounts.models.audit import AuditEntry
from accounts.web.rows import FrameRows
from accounts.web.tables import table
from tests.gallery import HOSTILE, ROWS, Rows

pytestmark = pytest.mark.urls("tests.gallery")


@pytest.fixture
def get(client_for, auditor):
    client = client_for(auditor)
    return lambda query="": client.get(f"/gallery/?{query}")


def shown(response, name):
    section = response.text.split(f'id="{name}"')[1].split("</section>")[0]
    return re.findall(r'href="/search/\?q=(\w+)"', section)


@pytest.mark.parametrize(
    ("query", "codes"),
    [
        ("first-sort=excess", ["007", "A3", "A2"]),
        ("first-sort=-excess", ["A3", "007", "A2"]),
        ("first-sort=-use", ["A3", "007", "A2"]),
        ("first-sort=name", ["007", "A3", "A2"]),
        ("first-sort=nonsense&first-page=x", ["007", "A2", "A3"]),
        ("first-q=BIR", ["A2"]),
        ("first-flags=stale", ["A2", "A3"]),
        ("first-flags=nonsense", []),
    ],
)
def test_a_list_sorts_with_missing_values_last_and_filters(get, query, codes):
    assert shown(get(query), "first") == codes


def test_tables_on_one_page_keep_their_own_state(get):
    response = get("first-q=birch&second-page=2")
    assert shown(response, "second") == ["007"]
    assert '<input type="hidden" name="second-page" value="2">' in response.text


def test_a_total_is_hidden_while_it_would_not_match_the_rows(get):
    assert "<tfoot>" in get().text
    assert "<tfoot>" not in get("first-q=birch").text


def test_users_text_stays_text_on_the_page(get):
    assert "<b>Bold" not in get().text
    assert "&lt;b&gt;Bold" in get().text


def test_csv_defuses_formulas_but_not_negative_numbers(get):
    rows = list(csv.reader(io.StringIO(get("first-export=csv").content.decode("utf-8-sig"))))
    assert rows[1:] == [
        ["007", f"'{HOSTILE}", "-1234.50", "0.125", "2026-03-06", ""],
        ["A2", "Birch", "", "", "", "Unpriced, Stale"],
        ["A3", "alder", "0", "1.5", "2026-03-09", "Stale"],
    ]


def test_a_workbook_keeps_each_type_and_every_page(get):
    sheet = openpyxl.load_workbook(io.BytesIO(get("second-export=xlsx&second-sort=code").content)).active
    assert [cell.value for cell in sheet[2]][:5] == ["007", HOSTILE, -1234.5, 0.125, datetime(2026, 3, 6)]  # noqa: DTZ001
    assert (sheet["B2"].data_type, sheet["C3"].value, sheet.max_row) == ("s", None, 4)


def test_an_export_is_audited(get):
    get("first-export=csv&first-flags=stale")
    entry = AuditEntry.objects.get(action="table.exported")
    assert (entry.actor, entry.details["rows"]) == ("auditor", 2)


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ("people-sort=last_login", ["manager", "administrator", "analyst"]),
        ("people-sort=-last_login", ["administrator", "manager", "analyst"]),
        ("people-q=ANALYST@", ["analyst"]),
        ("people-role=manager", ["manager"]),
    ],
)
def test_a_queryset_sorts_and_filters_alike(client_for, administrator, analyst, manager, query, names):
    manager.last_login = timezone.now().replace(year=2020, day=1)
    manager.save()
    listing = client_for(administrator).get(f"/people/?{query}").context["people"]
    assert [row.record.username for row in listing.table.paginated_rows] == names


@pytest.mark.parametrize(
    ("query", "codes", "worded"),
    [
        ("rows-sort=use", ["007", "A3"], [2]),
        ("rows-sort=-use", ["A3", "007"], [2]),
        ("rows-sort=-use&rows-page=2", ["A2"], [1]),
        ("rows-sort=name", ["007", "A3"], [3]),
        ("rows-q=BIR", ["A2"], [3]),
    ],
)
def test_a_frame_is_worded_only_for_the_page_unless_text_is_compared(rf, auditor, query, codes, worded):
    sizes, request = [], rf.get(f"/?{query}")
    request.user = auditor

    def words(part):
        sizes.append(part.height)
        return part.to_dicts()

    listing = table(request, Rows, FrameRows(pl.DataFrame(ROWS), words), "rows", per_page=2)
    assert ([row.record["code"] for row in listing.table.page.object_list], sizes) == (codes, worded)


class Unreadable:
    @property
    def name(self):
        raise OSError("the table is gone")


@pytest.mark.parametrize("query", ["", "rows-q=birch", "rows-sort=name", "rows-export=csv", "rows-export=xlsx"])
def test_a_cell_that_fails_is_never_passed_off_as_blank(rf, auditor, query):
    request = rf.get(f"/?{query}")
    request.user = auditor
    with pytest.raises(OSError, match="the table is gone"):
        list(table(request, Rows, [Unreadable()]).body())
