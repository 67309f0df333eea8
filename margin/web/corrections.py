"""A comparison of two versions, in words and tables."""

from dataclasses import is_dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import msgspec
from django.http import Http404, HttpRequest
from django.shortcuts import get_object_or_404

from accounts.feeds.schema import POINTS
from accounts.feeds.symbols import describe
from accounts.views.imports import row_url
from accounts.web import columns, formats
from accounts.web.tables import Table
from margin.comparing import Comparison, replaced_by
from margin.daily.differences import AccountChange, CallChange, Change, RowChange, changes
from margin.models.runs import Run
from margin.web.flags import FLAG_CHOICES

_CELL_WIDTH = 22
_DOLLARS = {"cash", "equity", "requirement", "amount"}
_LABELS = {
    **{point: f"Gain {'down' if point[0] == 'd' else 'up'} {point[1]}" for point in POINTS},
    "accounts": "Account records",
    "breach_days": "Closes in a row in breach",
    "complete": "Data complete",
    "deduction": "Capital deduction",
    "leverage": "Ten-times ratio",
    "theoreticals": "Theoretical values",
    "verdict": "Ten-times verdict",
}
# These have columns or a table of their own, or follow from those that do.
_SHOWN_APART = ("figures.", "flags", "restrictions", "deficiency", "calls", "steps", "expects_")


class InputTable(Table):
    table = columns.Text("Input")
    item = columns.Text(wrap=True)
    field = columns.Text("What", wrap=True)
    before = columns.Text(orderable=False)
    after = columns.Text(orderable=False)
    old_source = columns.Text("Old line", link=lambda row: row.get("old_url"))
    new_source = columns.Text("New line", link=lambda row: row.get("new_url"))
    old_file = columns.Text(visible=False)
    new_file = columns.Text(visible=False)


class AccountChangeTable(Table):
    account = columns.Text(link=lambda row: row["url"])
    equity_before = columns.Money()
    equity_after = columns.Money()
    requirement_before = columns.Money()
    requirement_after = columns.Money()
    deficiency_before = columns.Money(visible=False)
    deficiency_after = columns.Money(visible=False)
    notes = columns.Text("Also changed", wrap=True, orderable=False)


class CallChangeTable(Table):
    account = columns.Text(link=lambda row: row["url"])
    kind = columns.Badge("Call")
    opened = columns.Day()
    outcome = columns.Badge("Change", tones={"appeared": "danger", "vanished": "info", "changed": "warning"})
    before = columns.Money("Outstanding before")
    after = columns.Money("Outstanding after")
    notes = columns.Text("Also changed", wrap=True, orderable=False)


def versions_asked(request: HttpRequest, pk: int) -> tuple[Run, Run]:
    """Older first: the run and `?against=` a version; by default the one it replaced, or that replaced the first."""
    run = get_object_or_404(Run, pk=pk)
    others = Run.objects.filter(date=run.date).exclude(pk=pk)
    if asked := request.GET.get("against"):
        other = next((each for each in others if str(each.version) == asked), None)
    else:
        other = replaced_by(run) or others.last()
    if other is None:
        raise Http404("That day has no such other version.")
    return (other, run) if other.version < run.version else (run, other)


def label(path: str) -> str:
    return ": ".join(_LABELS.get(part) or formats.words(part) for part in path.split("."))


def shown(value: Any, field: str = "") -> str:
    """Any stored value in words, so that a field that is added later needs nothing here."""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, Decimal) or (isinstance(value, float) and field in _DOLLARS):
        return formats.money(value)
    if isinstance(value, float) and field == "price":
        return formats.number(value, 2 if round(value, 2) == value else None)
    if isinstance(value, int | float):
        return formats.times(value, 2) if field == "leverage" else formats.number(value)
    if isinstance(value, date):
        return f"{formats.day(value)} {value:%H:%M:%S}" if isinstance(value, datetime) else formats.day(value)
    if isinstance(value, list | tuple | set | frozenset):
        return "; ".join(map(shown, value)) or "None"
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    elif is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return ", ".join(f"{label(str(name)).lower()} {shown(each, name)}" for name, each in value.items())
    if field in ("verdict", "kind", "cause", "basis", "means", "type", "participant"):
        return formats.words(value)
    return formats.DASH if value is None else str(value)


def firm_rows(old: Run, new: Run) -> list[dict[str, Any]]:
    always = ("gross_requirement", "net_capital", "deduction", "limit", "leverage", "verdict")
    before, after = (
        msgspec.structs.asdict(run.standing) | {"total_equity": run.equity, "deficient_accounts": run.deficient}
        for run in (old, new)
    )
    rows = []
    for name, was in before.items():
        now = after[name]
        if name in always or was != now:
            numeric = was != now and all(type(each) in (Decimal, float, int) for each in (was, now))
            change = ("+" if now > was else "") + shown(now - was, name) if numeric else "Changed" * (was != now)
            rows.append({"label": label(name), "before": shown(was, name), "after": shown(now, name), "change": change})
    return rows


def input_rows(comparison: Comparison) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for table in comparison.tables:
        for row in table.rows:
            about = {"table": label(table.kind), "item": _item(row)} | _source("old", row.before)
            about |= _source("new", row.after)
            if row.before and row.after:
                rows += [about | _cells(change) for change in row.changes]
            else:
                values = shown(
                    {it.field: it.after if row.after else it.before for it in row.changes if it.field != "date"}
                )
                rows.append(about | {"field": f"{'Added' if row.after else 'Removed'}: {values}"})
    for change in comparison.inputs:
        rows.append(_cells(change) | {"table": label(change.field.partition(".")[0])})
    blank = dict.fromkeys(InputTable.base_columns)
    return [blank | row for row in rows]


def _cells(change: Change) -> dict[str, str]:
    field = change.field.partition(".")[2] or change.field
    before, after = shown(change.before, field), shown(change.after, field)
    if max(len(before), len(after)) > _CELL_WIDTH:
        return {"field": f"{label(field)}. Before: {before}. After: {after}."}
    return {"field": label(field), "before": before, "after": after}


def _item(row: RowChange) -> str:
    whole = row.after or row.before or {}
    names = {name: whole[name] for name in ("account", "symbol") if name in whole} | row.key
    origin = {"position": "position file", "supplier": "supplier's price"}.get(names.pop("origin", ""))
    parts = [
        describe(value) if name == "symbol" else shown(value) for name, value in names.items() if value is not None
    ]
    return ", ".join([*parts, origin] if origin else parts) + (" days" if "days" in names else "")


def _source(side: str, row: dict[str, Any] | None) -> dict[str, Any]:
    if not row or row.get("row") is None:
        return {}
    url = row_url(row.get("import_id"), row["file"], row["row"])
    return {f"{side}_source": f"Row {row['row']}", f"{side}_file": row["file"], f"{side}_url": url}


def account_row(change: AccountChange) -> dict[str, Any]:
    row: dict[str, Any] = {"account": change.account, "notes": "; ".join(_notes(change)) or None}
    for side, state in (("before", change.before), ("after", change.after)):
        row[f"equity_{side}"] = state.figures.equity if state else None
        row[f"requirement_{side}"] = state.figures.requirement if state else None
        row[f"deficiency_{side}"] = state.deficiency if state else None
    return row


def _notes(change: AccountChange) -> list[str]:
    before, after = change.before, change.after
    if not (before and after):
        return ["Not in the earlier version" if after else "Not in the later version"]
    notes, names = [], dict(FLAG_CHOICES)
    if before.deficiency != after.deficiency:
        notes.append(_moved(Change("deficiency", before.deficiency, after.deficiency)))
    lists = {"Flag": (before.flags, after.flags), "Restriction": (before.restriction_codes, after.restriction_codes)}
    for noun, (was, now) in lists.items():
        for verb, codes, others in (("added", now, was), ("lifted", was, now)):
            notes += [f"{noun} {verb}: {names.get(it) or formats.words(it)}" for it in codes if it not in others]
    notes += [_moved(each) for each in change.changes if not each.field.startswith(_SHOWN_APART)]
    if notes or (before.figures.equity, before.figures.requirement) != (
        after.figures.equity,
        after.figures.requirement,
    ):
        return notes
    return list(dict.fromkeys(_minor(each) for each in change.changes))


def _minor(change: Change) -> str:
    part, _, field = change.field.partition(".")
    if part == "figures":
        return _moved(Change(field, change.before, change.after))
    return {"steps": "How its deficiency arose"}.get(part) or label(part)


def _moved(change: Change) -> str:
    if isinstance(change.after, list | msgspec.Struct) or isinstance(change.before, list | msgspec.Struct):
        return label(change.field)
    return f"{label(change.field)} from {shown(change.before, change.field)} to {shown(change.after, change.field)}"


def call_row(change: CallChange) -> dict[str, Any]:
    before, after = change.before, change.after
    notes = [_moved(each) for each in changes(before, after) if each.field != "outstanding"] if before and after else []
    return {
        **{name: getattr(change, name) for name in ("account", "kind", "opened", "outcome")},
        "before": before.outstanding if before else None,
        "after": after.outstanding if after else None,
        "notes": "; ".join(notes) or None,
    }
