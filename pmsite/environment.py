"""Reads the environment's variables as they were written."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode

import environ
from django.core.exceptions import ImproperlyConfigured

_REDIS_SCHEMES = {"redis": "redis", "rediss": "rediss", "redis+socket": "redis+socket", "unix": "redis+socket"}
_CERTIFICATE_CHECKS = ("required", "optional", "none")


class Environment(environ.Env):
    def str(self, var: Any, default: Any = "", *_: Any, **__: Any) -> Any:
        """django-environ takes a leading `$` for the name of another variable, and a secret may start with one."""
        return os.environ.get(var, default)


def former_secret_keys(home: Path) -> list[str]:
    """What version 0.1 used in place of a key that starts with `$`. Second factors are still encrypted with it."""
    if not os.environ.get("TENPOINT_SECRET_KEY", "").startswith("$"):
        return []
    if other := environ.Env().str("TENPOINT_SECRET_KEY", ""):
        return [other]
    generated = home / "secret-key"
    return generated.read_text().split() if os.access(generated, os.R_OK) else []


def redis_address(given: str) -> str:
    """The address as Celery must have it. Left to itself, Celery checks no certificate."""
    if not given:
        return ""
    scheme, _, rest = given.partition("://")
    if scheme.lower() not in _REDIS_SCHEMES:
        raise ImproperlyConfigured("REDIS_URL must start with redis://, rediss:// or redis+socket://")
    if (scheme := _REDIS_SCHEMES[scheme.lower()]) != "rediss":
        return f"{scheme}://{rest}"
    place, _, query = rest.partition("?")
    options = dict(parse_qsl(query))
    check = options.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if check not in _CERTIFICATE_CHECKS:  # Celery would take a misspelling for "none"
        raise ImproperlyConfigured(f"ssl_cert_reqs in REDIS_URL must be one of: {', '.join(_CERTIFICATE_CHECKS)}.")
    options = {"ssl_check_hostname": "false" if check == "none" else "true", **options, "ssl_cert_reqs": check}
    return f"rediss://{place}?{urlencode(options)}"
