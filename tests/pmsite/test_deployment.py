"""The shipped files, and the servers that they talk to, run for real on loopback."""

import configparser
import json
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPSConnection
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests import redis
from tests.faults.cluster import until

ROOT = Path(__file__).resolve().parents[2]
SHIPPED = ROOT / "docs/deployment"
LOOPBACK = "127.0.0.1"


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def running(command, port, **variables):
    process = subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.PIPE, text=True)
    try:
        until(lambda: process.poll() is not None or listens(port), 240)
        assert process.poll() is None
        yield process
    finally:
        process.terminate()
        process.communicate(timeout=120)


def certificate(folder, name):
    files = folder / f"{name}.pem", folder / f"{name}.key"
    command = [program("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    command += ["-subj", f"/CN={name}", "-addext", f"subjectAltName=DNS:{name}", "-out", files[0], "-keyout", files[1]]
    subprocess.run(command, check=True, capture_output=True)
    return files


def service(name):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(SHIPPED / f"tenpoint-{name}.service")
    return unit["Service"]


def test_each_lower_bound_is_the_version_that_the_tests_run():
    pinned = [line.split("==") for line in (ROOT / "constraints.txt").read_text().split()]
    versions = {canonicalize_name(name): version for name, version in pinned}
    needed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    floors = {
        canonicalize_name(it.name): next((s.version for s in it.specifier if s.operator in (">=", "==")), None)
        for it in needed
    }
    assert floors == {name: versions[name] for name in floors}


@pytest.mark.parametrize("name", ["web", "worker", "scheduler"])
def test_a_service_can_move_files_in_an_inbox_outside_its_home(name):
    assert service(name)["ProtectSystem"] == "full"
    assert not {"protecthome", "readonlypaths", "dynamicuser"} & set(service(name))


def test_the_web_service_is_given_longer_to_stop_than_a_request_may_take():
    waited = int(re.search(r"proxy_read_timeout (\d+)s", (SHIPPED / "nginx.conf").read_text())[1])
    assert service("web").getint("TimeoutStopSec", 90) > waited


def test_systemd_finds_nothing_wrong_with_the_units(tmp_path):
    for unit in SHIPPED.glob("tenpoint-*"):
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("/opt/tenpoint/bin", str(Path(sys.executable).parent))
        )
    command = [program("systemd-analyze"), "verify", "--man=no", *tmp_path.iterdir()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "tenpoint-" in line]) == (0, [])


@pytest.mark.slow
def test_the_site_is_set_up_through_the_shipped_nginx_file(tmp_path):
    nginx, (plain, secure, inner) = program("nginx"), (free_port() for _ in range(3))
    pem, key = certificate(tmp_path, "localhost")
    site = (SHIPPED / "nginx.conf").read_text()
    for shipped, ours in {
        "listen 80;": f"listen {LOOPBACK}:{plain};",
        "listen 443 ": f"listen {LOOPBACK}:{secure} ",
        "127.0.0.1:8000": f"{LOOPBACK}:{inner}",
        "/etc/ssl/certs/margin.example.com.pem": pem,
        "/etc/ssl/private/margin.example.com.key": key,
        "/var/log/nginx": tmp_path,
        "margin.example.com": "localhost",
    }.items():
        assert shipped in site
        site = site.replace(shipped, str(ours))
    buffers = "".join(f"{it}_temp_path {tmp_path}/{it};" for it in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = f"daemon off; master_process off; pid {tmp_path}/pid; events {{}} http {{ {buffers}\n{site} }}"
    (tmp_path / "nginx.conf").write_text(main)
    address, trust = f"https://localhost:{secure}", ssl.create_default_context(cafile=pem)

    def ask(method, path, body=None, **headers):
        browser = HTTPSConnection("localhost", secure, context=trust, timeout=120)
        browser.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        return browser.getresponse()

    serve = [Path(sys.executable).with_name("tenpoint"), "serve", "--json", "--port", str(inner)]
    proxy = [nginx, "-c", tmp_path / "nginx.conf", "-e", tmp_path / "error.log"]
    with running(serve, inner, TENPOINT_URL=address) as web, running(proxy, secure):
        token = json.loads(web.stdout.readline())["setup_token"]
        unsafe = HTTPConnection(LOOPBACK, plain)
        unsafe.request("GET", "/calls/")
        assert unsafe.getresponse().headers["Location"] == "https://localhost/calls/"

        page = ask("GET", "/setup/?q=a-customers-name", X_Forwarded_Proto="http")
        assert (page.status, "max-age" in page.headers["Strict-Transport-Security"]) == (200, True)
        cookie, *attributes = page.headers["Set-Cookie"].split("; ")
        assert "Secure" in attributes
        form = f"token={token}&username=first&password=ten+points+up+and+down&again=ten+points+up+and+down"
        form += f"&csrfmiddlewaretoken={cookie.partition('=')[2]}&padding={'x' * 2_000_000}"  # over nginx's own limit
        kind = "application/x-www-form-urlencoded"
        assert ask("POST", "/setup/", form, Cookie=cookie, Origin=address, Content_Type=kind).status == 302
        assert ask("GET", "/sign-in/").status == 200
        assert ask("GET", "/static/tenpoint/mark.svg").status == 200
    log = (tmp_path / "tenpoint.log").read_text()
    assert 'GET "/setup/" 200' in log and "a-customers-name" not in log


SLOW_SITE = """
import os, sys, time
from contextlib import nullcontext
os.environ["DJANGO_SETTINGS_MODULE"] = "pmsite.settings"
import django
django.setup()
from pmsite import server

def application(environ, start):
    print("begun", flush=True)
    time.sleep(7)
    start("200 OK", [("Content-Length", "30000000")])
    return [bytes(30_000_000)]

server.get_wsgi_application, server.background_work = lambda: application, nullcontext
server.serve(port=int(sys.argv[1]))
"""


@pytest.mark.slow
def test_a_server_that_is_told_to_stop_finishes_the_request_in_flight():
    port = free_port()
    with running([sys.executable, "-c", SLOW_SITE, str(port)], port) as web:
        browser = HTTPConnection(LOOPBACK, port, timeout=120)
        browser.request("GET", "/")
        assert web.stdout.readline() == "begun\n"
        web.send_signal(signal.SIGTERM)
        until(lambda: not listens(port))
        assert len(browser.getresponse().read()) == 30_000_000
        assert web.wait(120) == 0


SEND = """
import os, django
os.environ["DJANGO_SETTINGS_MODULE"] = "pmsite.settings"
django.setup()
from pmsite.celery import send
send(1)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "trusted", "refusal"),
    [("localhost", True, ""), ("other.example", True, "Hostname mismatch"), ("localhost", False, "self-signed")],
)
def test_redis_over_tls_must_show_a_trusted_certificate_for_its_name(tmp_path, name, trusted, refusal):
    port, (pem, key) = free_port(), certificate(tmp_path, name)
    server = [program("redis-server"), "--bind", LOOPBACK, "--port", "0", "--tls-port", str(port), "--save", ""]
    server += ["--tls-cert-file", pem, "--tls-key-file", key, "--tls-auth-clients", "no", "--dir", tmp_path]
    variables = {"REDIS_URL": f"rediss://localhost:{port}/0"} | ({"SSL_CERT_FILE": str(pem)} if trusted else {})
    with running(server, port):
        sent = subprocess.run([sys.executable, "-c", SEND], env=os.environ | variables, capture_output=True, text=True)
    assert (bool(sent.returncode), refusal in sent.stderr) == (bool(refusal), True), sent.stderr


def test_health_reaches_redis_through_its_socket(client, db, settings):
    program("redis-server")
    with redis.server() as queue:
        settings.REDIS_URL = queue.url
        assert client.get("/health/").json()["queue"] is True
