"""Which close FINRA's weekly data is as of, and when it is due."""

from datetime import date, timedelta
from typing import get_args

from accounts.calendar import Calendar
from margin.rules.rulebook import Weekday, WeeklyData


def due_date(close: date, rules: WeeklyData, calendar: Calendar) -> date | None:
    """None unless the week's data is as of this close."""
    named = _on_or_after(close, rules.as_of)
    if calendar.on_or_before(named) != close:
        return None
    due = _on_or_after(named + timedelta(1), rules.due)
    between = (named + timedelta(days) for days in range(1, (due - named).days + 1))
    holiday = any(day.weekday() < len(get_args(Weekday)) and not calendar.is_business_day(day) for day in between)
    return calendar.shift(due, 1) if holiday else due


def _on_or_after(day: date, weekday: Weekday) -> date:
    return day + timedelta((get_args(Weekday).index(weekday) - day.weekday()) % 7)
