"""Opens every page and API GET of the home, as its administrator."""

import html
import itertools
import re
from urllib.parse import parse_qs, urlsplit

from django.test import Client
from django.urls import resolve

from accounts.models.staff import User
from tests.released import interface
from tests.released.firm import COVERED, EXPIRED, MON, THU, TUE, WED

PARAMETER = re.compile(r"<(?:\w+:)?(\w+)>")
# What each parameter of a route may be in this home.
VALUES = {
    "pk": range(1, 9),
    "file_id": [1],
    "number": [f"A{number}" for number in range(1, 9)],
    "code": ["C1", "C5", "C7"],
    "kind": ["margin", "pdf", "xlsx"],
    "opened": [TUE, WED, THU],
    "recipient": ["sec"],
    "key": ["history_2018-02-05", "scope"],
    "name": ["cboe-2006"],
}
QUERIES = [
    f"/api/v1/status/?date={WED}",
    f"/api/v1/day-trading/intraday-deficits/?date={TUE}&version=1",
    f"/api/v1/accounts/A4/why-it-moved/?date={MON}",
    f"/api/v1/security/?symbol={EXPIRED}",
    f"/api/v1/security/?symbol={COVERED}",
    "/api/v1/concentration/exposures/?account=A4",
    "/api/v1/methodology/compare/?before=1",
    "/api/v1/rulebook-comparison/?first=cboe-2006&second=finra-4210",
    "/order-check/?account=A1&side1=sell&quantity1=100&symbol1=QUILL",
    "/search/?q=WAFER",
    "/accounts/4/class/?name=WAFER",
    f"/accounts/4/position/?symbol={EXPIRED}",
    f"/security/?symbol={EXPIRED}",
]
NOT_ANSWERS = ("api-schema", "mapping-file")
OLD_CLOSES = [f"date={MON}", f"date={TUE}&version=1", f"date={WED}", f"date={THU}&version=1"]


class Browser:
    def __init__(self):
        self.client = Client(raise_request_exception=False, SERVER_NAME="localhost")
        user = User.objects.get(role="administrator")
        user.set_password("ten points down and up")  # the home holds none
        user.save()
        self.client.force_login(user)
        self.statuses, self.keys, self.links = {}, {}, {}

    def open(self, url):
        if url not in self.statuses:
            response = self.client.get(url, follow=True)
            signed_out = response.request["PATH_INFO"] == "/sign-in/"
            self.statuses[url] = status = 401 if signed_out else response.status_code
            if status == 200 and response["Content-Type"].startswith("text/html"):
                links = re.findall(r'<a [^>]*href="(/(?!static/)[^"#]*)', response.text)
                self.links |= {html.unescape(link): url for link in links}
            elif status == 200 and response["Content-Type"] == "application/json" and _route(url) not in NOT_ANSWERS:
                interface.keys_of(response.json(), self.keys.setdefault(f"GET {_route(url)}", {}))
        return self.statuses[url]

    def open_routes(self, wanted):
        """The first address of each route that answers, or every one if it names an account, a call or a run."""
        for _, pattern, methods in interface.walk_routes():
            if "GET" in methods and wanted(pattern):
                names = PARAMETER.findall(pattern)
                template = PARAMETER.sub("{}", pattern)
                for values in itertools.product(*(VALUES.get(name, ()) for name in names)):
                    if self.open(template.format(*values)) == 200 and not re.search("accounts/|calls/|runs/", pattern):
                        break
        for url in filter(wanted, [*QUERIES, *released_addresses(old_closes=False)]):
            self.open(url)

    def open_old_closes(self):
        """Of the pages of accounts, only those of the one with options and the one whose call was extended."""
        dated = {}
        for url in [url for url, status in self.statuses.items() if status == 200]:
            if not re.search(r"/accounts/A?[125-7]/|/runs/|date=", url):
                joined = url + ("&" if "?" in url else "?")
                if _route(url) not in dated:  # a page that reads the date refuses a bad one
                    dated[_route(url)] = self.open(f"{joined}date=never") != 200
                for close in OLD_CLOSES * dated[_route(url)]:
                    self.open(joined + close)
        for url in released_addresses(old_closes=True):
            self.open(url)

    def follow_links(self):
        """One link of each route and set of query keys. Returns those that fail, with the page that gave each."""
        seen, broken = {_kind(url) for url, status in self.statuses.items() if status == 200}, {}
        while self.links:
            url, page = self.links.popitem()
            if (_kind(url) not in seen or url in self.statuses) and self.open(url) != 200:
                broken[url] = page
            seen.add(_kind(url))
        return broken

    def check_an_order(self):
        order = {"account": "A1", "legs": [{"symbol": "QUILL", "quantity": 100}]}
        answer = self.client.post("/api/v1/order-check/", order, content_type="application/json")
        assert answer.status_code == 200, answer.text
        self.keys["POST api-order-check"] = interface.keys_of(answer.json())


def released_addresses(old_closes):
    """Those that the release opened."""
    listed = interface.read("addresses").items()
    urls = [path + query.removesuffix("?") for path, queries in listed for query in queries.split()]
    return [url for url in urls if old_closes or "date=" not in url]


def _route(url):
    return resolve(urlsplit(url).path).url_name


def _kind(url):
    return _route(url), frozenset(parse_qs(urlsplit(url).query)) - {"date", "version"}
