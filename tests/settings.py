"""The product's settings, kept away from any real firm's home, database, queue and mail."""

import atexit
import os
import shutil
import tempfile

_home = tempfile.mkdtemp(prefix="tenpoint-tests-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)
for _name in ("DATABASE_URL", "REDIS_URL", "TENPOINT_URL", "TENPOINT_DEBUG", "EMAIL_HOST", "EMAIL_BACKEND"):
    os.environ.pop(_name, None)
os.environ.pop("TENPOINT_OIDC_ISSUER", None)
os.environ.pop("TENPOINT_INBOX", None)
os.environ["TENPOINT_HOME"] = _home
if "PYTEST_XDIST_WORKER" in os.environ:  # each core has a worker already, so thread pools would only queue
    os.environ |= {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

from pmsite.settings import *  # noqa: E402, F403
from pmsite.settings import DATABASES, INSTALLED_APPS, env  # noqa: E402

if env.str("TEST_DATABASE_URL", ""):
    DATABASES["default"] = env.db_url("TEST_DATABASE_URL")
else:
    # A file, not memory, so that threads and the live server lock as they do in use.
    DATABASES["default"]["TEST"] = {"NAME": f"{_home}/test.sqlite3"}
    DATABASES["default"]["OPTIONS"] |= {"timeout": 20, "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=0"}
INSTALLED_APPS.append("allauth.socialaccount.providers.openid_connect")
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # or each test client would list every static file
JOBS_IN_FOREGROUND = True
