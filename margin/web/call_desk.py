"""The list from which the desk works its calls: one row for each account."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any

from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from accounts.money import ZERO
from accounts.web import columns, formats, markup
from accounts.web.tables import Listing, Table, table
from margin.call_desk import Debtor
from margin.call_words import STATE_TONES, kind_of
from margin.models.calls import CallLine, FollowUp
from margin.models.runs import Run
from margin.services.intraday import live_figure
from margin.web.viewing import url_at

_STACKED = "{}<br><span class='note'>{}</span>"
_SEARCHED = ("account", "customer")
_URGENT = ("overdue", "due_today")


class _Stacked(columns.Text):
    """Sorts and exports by its own value, and shows the row's `<name>_shown`."""

    def __init__(self, verbose_name: str, **options: Any) -> None:
        super().__init__(verbose_name, empty_values=(), **options)

    def render(self, record: "_Row", bound_column: Any) -> Any:  # type: ignore[override]
        return record[f"{bound_column.name}_shown"] or formats.DASH

    def export(self, value: Any) -> Any:
        return value

    def value(self, value: Any) -> Any:  # type: ignore[override]
        """Asked for when there is none, and the page's prompt must not stand in for it."""
        return value


class DeskTable(Table):
    account = _Stacked("Account", wrap=True)
    customer = columns.Text(visible=False)
    calls = _Stacked("Calls", orderable=False)
    owed = columns.Money("Total owed")
    house_call = columns.Money("Of which house", visible=False)
    live_excess = columns.Money("Live house excess", places=0)
    letter_sent = _Stacked("Letter sent")
    promised = _Stacked("Funds promised")
    promised_by = columns.Day("Promised by", visible=False)
    trades_placed = _Stacked("Closing trades")
    deadline = _Stacked("Next deadline")
    needs_letter = columns.YesNo("Letter to send", visible=False)


def desk_rows(run: Run, found: list[Debtor]) -> list[dict[str, Any]]:
    """As the API gives them."""
    live = live_figure(run, "house_excess")
    return [_plain(it, live) for it in found]


def _names(it: Debtor) -> dict[str, str]:
    return {"account": it.account.number, "customer": str(it.account.customer)}


def _plain(it: Debtor, live: Mapping[str, Any]) -> dict[str, Any]:
    promise, trades = it.latest(FollowUp.Kind.PROMISE), it.latest(FollowUp.Kind.TRADES)
    kinds = [line.kind for line in it.lines] + ["house"] * bool(it.state.house_call)
    return {
        **_names(it),
        "calls": list(dict.fromkeys(kinds)),
        "owed": it.owed,
        "house_call": it.state.house_call,
        "live_excess": live.get(it.account.number),
        "letter_sent": it.letter and formats.local(it.letter.sent).date(),
        "needs_letter": it.needs_letter,
        "promised": promise and promise.amount,
        "promised_by": promise and promise.by,
        "trades_placed": trades and formats.local(trades.when).date(),
        "deadline": it.deadline,
    }


@cache
def _labels(*kinds: str) -> str:
    return ", ".join(kind_of(kind).label for kind in kinds)


class _Row:
    """Worked out only if it is sorted or shown, and its links only if it is shown."""

    def __init__(self, run: Run, debtor: Debtor, live: Mapping[str, Any], workable: bool) -> None:
        self._run, self._debtor, self._live, self._workable = run, debtor, live, workable

    def __getitem__(self, key: str) -> Any:
        if key in _SEARCHED:  # a search reads every row
            return _names(self._debtor)[key]
        if key == "calls":
            return _labels(*self._values[key])
        return (self._links if key.endswith("_shown") else self._values)[key]

    @cached_property
    def _values(self) -> dict[str, Any]:
        return _plain(self._debtor, self._live)

    @cached_property
    def _links(self) -> dict[str, Any]:
        return _shown(self._run, self._debtor, self._values, self._workable)


def desk_table(request: HttpRequest, run: Run, found: list[Debtor], workable: bool) -> Listing:
    live = live_figure(run, "house_excess")
    rows = [_Row(run, it, live, workable) for it in found]
    return table(
        request,
        DeskTable,
        rows,
        "owed",
        title="Accounts on call",
        note="Live figures are estimates",
        empty="No call is open at this close.",
        search=_SEARCHED if len(rows) > 10 else (),
        totals={"owed": sum((it.owed for it in found), ZERO)},
        per_page=25,
        as_of=run.date,
    )


def _shown(run: Run, debtor: Debtor, row: dict[str, Any], workable: bool) -> dict[str, Any]:
    def link(url: str, text: Any) -> str:
        return format_html("<a href='{}'>{}</a>", url, text)

    def recorded(name: str, text: Any) -> Any:
        url = reverse(name, args=[debtor.account.pk])
        return link(url, text or "Record") if workable else text

    account, letter, call = debtor.account, debtor.letter, debtor.next_call
    first: dict[str, CallLine] = {line.kind: line for line in reversed(debtor.lines)}
    pages = {kind: line.key.url() + run.query for kind, line in first.items()}
    own_page = url_at(run, "account", account.pk)
    calls = [(link(pages.get(kind, own_page), kind_of(kind).label),) for kind in row["calls"]]
    sent = letter and link(reverse("call_letter_copy", args=[letter.pk]), formats.day(letter.sent))
    if debtor.needs_letter:
        wanted = markup.badge("Send again" if letter else "To send", "warning")
        sent = format_html("{}<br>{}", sent, wanted) if sent else wanted
    promised = recorded("call_promise", row["promised"] and formats.money(row["promised"], 0))
    if by := row["promised_by"]:
        when = markup.badge(f"Missed {formats.day(by)}", "danger") if by <= run.date else f"by {formats.day(by)}"
        promised = format_html(_STACKED, promised, when)
    deadline: Any = call and formats.day(call.due)
    if call and call.state in _URGENT:
        deadline = format_html("{}<br>{}", deadline, markup.badge(call.get_state_display(), STATE_TONES[call.state]))
    return {
        "account_shown": format_html(_STACKED, link(own_page, account.number), row["customer"]),
        "calls_shown": format_html_join(SafeString("<br>"), "{}", calls),
        "letter_sent_shown": sent,
        "promised_shown": promised,
        "trades_placed_shown": recorded("call_trades", row["trades_placed"] and formats.day(row["trades_placed"])),
        "deadline_shown": deadline,
    }
