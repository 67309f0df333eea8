import runpy
import ssl

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.test import override_settings
from kombu import Connection
from psycopg import IsolationLevel

from accounts import encryption
from pmsite import settings


def test_postgresql_is_asked_for_read_committed_beside_the_options_of_its_address(monkeypatch):
    monkeypatch.setenv("DATABASE_URL", "postgres://tenpoint@localhost/tenpoint?sslmode=require")
    options = runpy.run_path(settings.__file__)["DATABASES"]["default"]["OPTIONS"]
    assert options == {"sslmode": "require", "isolation_level": IsolationLevel.READ_COMMITTED}


def loaded(monkeypatch, **variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    return runpy.run_path(settings.__file__)


def test_a_secret_may_start_with_a_dollar_sign(monkeypatch):
    secrets = {"TENPOINT_SECRET_KEY": "$key", "EMAIL_HOST_PASSWORD": "$PATH", "TENPOINT_OIDC_CLIENT_SECRET": "$$sso"}
    found = loaded(monkeypatch, **secrets, TENPOINT_OIDC_ISSUER="https://login.example", TENPOINT_OIDC_CLIENT_ID="id")
    sso = found["SOCIALACCOUNT_PROVIDERS"]["openid_connect"]["APPS"][0]["secret"]
    assert [found["SECRET_KEY"], found["EMAIL_HOST_PASSWORD"], sso] == list(secrets.values())


def test_second_factors_from_when_such_a_key_was_dropped_still_open(monkeypatch, home):
    (home / "secret-key").write_text("generated")
    with override_settings(SECRET_KEY="generated"):
        stored = encryption.encrypt("seed")
    found = loaded(monkeypatch, TENPOINT_SECRET_KEY="$key")
    with override_settings(SECRET_KEY="$key", SECRET_KEY_FALLBACKS=found["SECRET_KEY_FALLBACKS"]):
        assert encryption.decrypt(stored) == "seed"
    assert loaded(monkeypatch, TENPOINT_SECRET_KEY="key")["SECRET_KEY_FALLBACKS"] == []


def test_a_redis_address_keeps_its_options_and_gains_the_checks(monkeypatch):
    address = loaded(monkeypatch, REDIS_URL="rediss://:p%40ss@localhost:6380/2?ssl_ca_certs=/etc/ca.pem")["REDIS_URL"]
    broker = Connection(address)
    assert (broker.password, broker.virtual_host) == ("p@ss", "2")
    assert broker.ssl == {"ssl_cert_reqs": ssl.CERT_REQUIRED, "ssl_check_hostname": True, "ssl_ca_certs": "/etc/ca.pem"}
    for bad in ("localhost:6379", "rediss://localhost?ssl_cert_reqs=requird"):
        with pytest.raises(ImproperlyConfigured, match="REDIS_URL"):
            loaded(monkeypatch, REDIS_URL=bad)
