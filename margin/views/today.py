"""Today: are we in compliance, and what must be done?"""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts import books, calendar
from accounts.actors import Permission
from accounts.money import ZERO
from accounts.web.access import actor_of, requires
from accounts.web.site import MenuItem, Section
from margin import stored
from margin.models.runs import Run
from margin.web.charts import recent_runs, ten_times_chart
from margin.web.first_steps import first_steps
from margin.web.flags import ACCOUNT_STANDING, FLAGS
from margin.web.tables import largest_customers
from margin.web.viewing import is_latest, url_at, viewed_run

SHOWN = 8


@requires(Permission.VIEW)
def today(request: HttpRequest) -> HttpResponse:
    run = viewed_run(request)
    if run is None:
        return render(request, "margin/first_steps.html", {"steps": first_steps(actor_of(request))})
    standing, runs, latest = run.standing, recent_runs(run), is_latest(request, run)
    context = {
        "run": run,
        "firm": standing,
        "rules": stored.rulebook_of(run.seal),
        "warning": run.seal.reference.settings.warning_leverage,
        "headroom": None if standing.limit is None else standing.limit - standing.gross_requirement,
        "change": standing.gross_requirement - runs[-2].standing.gross_requirement if len(runs) > 1 else None,
        "trend": ten_times_chart(runs),
        "largest": largest_customers(run),
        "findings": _findings(run),
        "waiting": [day for day in books.book_days() if day > run.date] if latest else [],
        "steps": [it for it in first_steps(actor_of(request)) if not it.done and it.url] if latest else [],
        "new_capital": _new_capital(run) if latest else None,
    }
    return render(request, "margin/today.html", context)


def _new_capital(run: Run) -> dict[str, object] | None:
    """A figure that was entered since the close, and the test as it would stand on that."""
    entry, standing = books.net_capital_on(max(run.date, calendar.today())), run.standing
    if entry is None or entry.amount == standing.net_capital:
        return None
    left, multiple = entry.amount - standing.deduction, stored.rulebook_of(run.seal).capital.multiple
    return {
        "entry": entry,
        "leverage": standing.gross_requirement / left if left > 0 else None,
        "breach": standing.gross_requirement > max(left, ZERO) * multiple,
        "restates": entry.date <= run.date,
    }


def _findings(run: Run) -> list[dict[str, object]]:
    return [
        {"flag": wording, "accounts": run.flag_counts[flag], "url": url_at(run, "accounts", **{"accounts-flag": flag})}
        for flag, wording in FLAGS.items()
        if flag in run.flag_counts and flag not in ACCOUNT_STANDING
    ]


urlpatterns = [path("", today, name="today")]
MENU = [MenuItem(Section.TODAY, "Today", "today", 0)]
