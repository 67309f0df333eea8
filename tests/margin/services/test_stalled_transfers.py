"""A file that has stopped growing is not always whole."""

import hashlib
import io
import zipfile

import pytest
from django.core.cache import cache

from accounts.models.books import FeedImport
from margin.models.alerts import Alert
from margin.models.runs import Run
from margin.services import closes
from tests.desk import Desk, alerts

NAME = "positions_20260306.csv"
POSITIONS, PRICES = "account,symbol,quantity\nB,IBM,1\nA,IBM,-25000\r\n", "symbol,price\nIBM,200\n"
WHOLE, CUT = POSITIONS.encode(), POSITIONS[:-5]


@pytest.fixture
def desk(db, home, monkeypatch):
    desk = Desk(home, monkeypatch)
    desk.at("17:00")
    desk.drop("prices_20260306.csv", PRICES)
    return desk


@pytest.fixture
def closed(monkeypatch):
    """Notes each close that the schedule starts, without the cost of making it."""
    days = []
    monkeypatch.setattr(closes, "close_through", lambda actor, day, *_, **__: days.append(day))
    return days


def rejection(desk, name=NAME):
    return (desk.inbox / f"rejected/2026-03-06/{name}.problems.txt").read_text()


def test_a_file_that_pauses_in_mid_line_is_waited_for(desk):
    with (desk.inbox / NAME).open("wb") as writer:
        desk.write(writer, CUT)
        desk.ticks(4, minutes=3)
        assert not Run.objects.exists()
        desk.write(writer, POSITIONS[-5:])
    desk.ticks()
    assert (Run.objects.get().equity, alerts("inbox")) == (-24_999 * 200, [])


def test_a_file_that_is_finished_after_it_was_taken_is_imported_again_with_an_alert(desk):
    with (desk.inbox / NAME).open("wb") as writer:
        desk.write(writer, CUT)
        desk.ticks(5, minutes=5)
        assert Run.objects.get().equity == -24 * 200, "a file with no last line break is not refused"
        desk.write(writer, POSITIONS[-5:])
    desk.ticks()
    assert Run.objects.get(current=True).equity == -24_999 * 200
    assert alerts("inbox") == [f"{NAME} changed after the inbox took it"]
    assert (desk.inbox / "done/2026-03-06" / NAME).read_bytes() == WHOLE


def test_a_changed_copy_does_not_undo_a_later_file_and_a_touched_one_is_no_news(desk, closed):
    with (desk.inbox / NAME).open("wb") as writer:
        desk.write(writer, "account,symbol,quantity\nA,IBM,1\n")
        desk.ticks(2)
        desk.write(writer, "")
        desk.drop(NAME, POSITIONS)
        desk.ticks(2)
        assert alerts("inbox") == []
        desk.write(writer, "A,IBM,2\n")
    desk.ticks()
    assert FeedImport.objects.count() == 2
    assert "Upload it if it is still right" in Alert.objects.get(kind="inbox").detail


def test_a_rejected_file_that_is_then_finished_goes_in(desk, closed):
    with (desk.inbox / NAME).open("wb") as writer:
        desk.write(writer, POSITIONS[:-10])
        desk.ticks(4, minutes=5)
        assert (bool(rejection(desk)), closed) == (True, [])
        desk.write(writer, POSITIONS[-10:])
    desk.ticks()
    assert len(closed) == 1


def test_live_prices_with_no_last_line_break_wait_only_two_minutes(db, home, monkeypatch):
    desk = Desk(home, monkeypatch)
    desk.at("11:00")
    desk.drop("prices_20260306.csv", PRICES.strip())
    desk.ticks(2)
    assert not FeedImport.objects.exists()
    desk.ticks(1)
    assert FeedImport.objects.exists()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (f"{NAME}.sha256", hashlib.sha256(WHOLE).hexdigest()),
        ("MD5SUMS", f"{hashlib.md5(WHOLE).hexdigest().upper()} *out/{NAME}\n"),
        ("manifest.csv", f"File Name,Row Count\n{NAME},2\n"),
        ("20260306.manifest", f"file,bytes\n{NAME},{len(WHOLE)}\nprices_20260306.csv,{len(PRICES)}\n"),
    ],
)
def test_a_manifest_holds_a_short_file_however_long_it_pauses(desk, closed, client, name, text):
    desk.drop(name, text)
    desk.drop(NAME, POSITIONS[: POSITIONS.index("A,")])
    desk.ticks(3, minutes=30)
    assert (closed, alerts()) == ([], ["The inbox is holding up the close"])
    assert f"{name} is not satisfied: {NAME} " in Alert.objects.get(kind="schedule").detail
    assert client.get("/health/").json()["feed"] is False
    desk.drop(NAME, POSITIONS)
    desk.ticks()
    assert (len(closed), alerts(), alerts("inbox")) == (1, [], [])
    assert [path.name for path in desk.inbox.iterdir()] == ["done"]
    cache.clear()
    assert client.get("/health/").json()["feed"] is True


def test_the_close_waits_for_every_file_that_a_manifest_names(desk, closed):
    desk.drop("manifest.csv", f"file\n{NAME}\npositions_b_20260306.csv\n")
    desk.drop(NAME, POSITIONS)
    desk.ticks(3, minutes=10)
    assert closed == []
    assert "positions_b_20260306.csv has not come" in Alert.objects.get(kind="schedule").detail


def test_a_checksum_spares_the_wait_and_a_count_of_rows_does_not(desk, closed):
    desk.drop(NAME, POSITIONS.strip())
    desk.drop("manifest.csv", f"file,rows\n{NAME},2\n")
    desk.ticks()
    assert closed == []
    desk.drop(f"{NAME}.md5", hashlib.md5(WHOLE.strip()).hexdigest())
    desk.ticks(2)
    assert len(closed) == 1


def test_a_late_manifest_reports_a_file_already_taken_and_a_stale_one_is_ignored(desk, closed):
    desk.at("09:00")
    desk.drop("positions_20260305.csv.md5", "0" * 32)
    desk.at("17:00")
    desk.drop(NAME, POSITIONS)
    desk.ticks()
    assert len(closed) == 1
    desk.drop("manifest.csv", f"file,rows\n{NAME},3\n")
    desk.ticks(1, minutes=15)
    assert "has 2 rows, not 3" in Alert.objects.get(kind="schedule").detail


@pytest.mark.parametrize("trailer", ["TRAILER,{}", "Record count: {}", "{} rows"])
def test_a_trailers_count_must_be_right(desk, closed, trailer):
    desk.drop(NAME, POSITIONS + trailer.format(3))
    desk.ticks()
    assert ("has 2 rows, but its trailer counts 3" in rejection(desk), closed) == (True, [])
    desk.drop(NAME, POSITIONS + trailer.format(2))
    desk.ticks()
    assert len(closed) == 1


def test_a_file_that_lacks_its_usual_trailer_needs_a_person(desk, closed):
    desk.drop("positions_20260305.csv", POSITIONS + "TRAILER,2\n")
    desk.ticks(2)
    for _ in range(2):  # a sender that only repeats itself proves nothing
        desk.drop(NAME, POSITIONS)
        desk.ticks(2, minutes=15)
    assert ("has no trailer" in rejection(desk), FeedImport.objects.count()) == (True, 1)
    (desk.inbox / "rejected/2026-03-06" / NAME).rename(desk.inbox / NAME)
    desk.ticks(2, minutes=15)
    assert FeedImport.objects.count() == 2


def test_an_inbox_that_cannot_be_written_is_an_alert_and_turns_health_red(desk, closed, client, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode, **_: path != desk.inbox)  # as on a read-only mount
    desk.drop(NAME, POSITIONS)
    desk.ticks()
    response = client.get("/health/")
    assert (response.status_code, [part for part, well in response.json().items() if not well]) == (503, ["feed"])
    assert "Tenpoint can write to" in Alert.objects.get(kind="schedule").detail


def archive():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:
        packed.writestr(NAME, POSITIONS)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "abrupt"),
    [
        (b"", True),
        (WHOLE + bytes(100), True),
        (archive()[:-30], True),
        (archive(), False),
        (POSITIONS.encode("utf-16"), False),
        (POSITIONS.encode("utf-16-be"), False),
        (CUT.encode("utf-16"), True),
        (b"<FlexQueryResponse></FlexQueryResponse>", False),
        (b"<FlexQueryResponse></Flex", True),
    ],
    ids=lambda value: str(value)[:12],
)
def test_how_a_file_ends(content, abrupt):
    from margin.services.inbox_endings import ends_abruptly

    assert ends_abruptly(content[:16], content) is abrupt


@pytest.mark.parametrize(
    ("line", "counts"),
    [
        ("TRAILER|20260306|17:05:00|000120|1500.25", [120]),
        ("TRAILER,2026-03-06", []),
        ("*** End of report: 1,234 records ***", [1234]),
        ('"Total records: 7",,', [7]),
        ("TRL,25", []),
        ("A,ROWS,100", []),
        ("Total,,25000", []),
    ],
)
def test_what_counts_as_a_trailer(line, counts):
    from margin.services.inbox_endings import trailer_counts

    assert trailer_counts(f"{POSITIONS}{line}\n\n".encode()) == counts
