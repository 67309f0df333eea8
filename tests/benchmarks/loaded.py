"""Timings inside one process, on the closed firm in TENPOINT_HOME. Prints JSON."""

import gc
import json
import random
import time
from datetime import datetime
from statistics import median
from unittest.mock import patch

import django
import numpy as np

from pmsite.tuning import tune


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def computations():
    from accounts.actors import SYSTEM
    from accounts.calendar import NEW_YORK
    from accounts.services.imports import import_uploads
    from margin import stored
    from margin.services import intraday, risk_analysis
    from tests.benchmarks.firm import DAYS

    def at(hour, minute=0):
        return datetime.combine(DAYS[2], datetime.min.time(), NEW_YORK).replace(hour=hour, minute=minute)

    run = stored.latest_run()
    # The expiry outlook and validation follow the analysis, and are no part of its target.
    with patch.object(risk_analysis, "study_run"):
        found = {"analysis": seconds(lambda: risk_analysis.analyse_run(SYSTEM, run))}
    intraday.revalue(SYSTEM, at(10))
    found["intraday"] = median(seconds(lambda it=it: intraday.revalue(SYSTEM, at(11, it))) for it in range(3))

    def one_move(minute):
        tick = f"symbol,price,time\nXAAA,{100 + minute},11:{minute - 1:02}:30"
        import_uploads(SYSTEM, [("prices.csv", tick.encode())], DAYS[2])
        # As the job that follows a price posted to the API does it.
        return seconds(lambda: intraday._revalue(SYSTEM, at(11, minute), reuse=True))

    found["one_move"] = median(map(one_move, range(3, 6)))
    return found


def requests():
    from django.test import Client
    from django.urls import reverse

    from accounts.discovery import declared
    from accounts.models.customers import Account
    from accounts.models.staff import User
    from margin import stored

    client, chance = Client(SERVER_NAME="localhost"), random.Random(1)
    client.force_login(User.objects.get_or_create(username="bench", defaults={"role": "administrator"})[0])
    accounts = chance.sample(list(Account.objects.all()), 100)
    pages = {item.label: [reverse(item.url_name)] * 4 for item in declared("views", "MENU")}
    tabs = {"Margin": "account"} | {tab.label: tab.url_name for tab in declared("views", "ACCOUNT_TABS")}
    pages |= {f"Account: {label}": [reverse(name, args=[it.pk]) for it in accounts[:4]] for label, name in tabs.items()}
    pages["Customer"] = [reverse("customer", args=[it.customer_id]) for it in accounts[:4]]

    def get(url):
        assert client.get(url, follow=True).status_code == 200, url

    def check(account, **more):
        symbol = chance.choice(stored.positions_of(run, account.number)["symbol"].to_list())
        order = {"account": account.number, "legs": [{"symbol": symbol, "quantity": 10}], **more}
        return seconds(
            lambda: client.post("/api/v1/order-check/", order, content_type="application/json").json()["allowed"]
        )

    # The first request for a page fills the process's caches, and is left out.
    timings = {label: [seconds(lambda url=url: get(url)) for url in urls] for label, urls in pages.items()}
    run = stored.latest_run()
    return {
        "pages": {label: float(np.median(each[1:])) for label, each in timings.items()},
        "whatif_p95": float(np.percentile([check(account) for account in accounts][1:], 95)),
        "afresh_p95": float(np.percentile([check(it, at="2026-03-09T11:05") for it in accounts[:41]][1:], 95)),
    }


if __name__ == "__main__":
    tune()
    django.setup()
    gc.freeze()
    print(json.dumps(computations() | requests()))
