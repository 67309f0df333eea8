"""Django's settings, all from the environment. Loading them writes nothing. docs/operations.md lists the variables."""

from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured
from django.utils.functional import lazy

from pmsite import environment, home, oidc

env = environment.Environment()
PACKAGE = Path(__file__).resolve().parent

TENPOINT_HOME = home.location()
TENPOINT_URL = env.str("TENPOINT_URL", "").rstrip("/")
TENPOINT_PROXY = env.str("TENPOINT_PROXY", "127.0.0.1")
TENPOINT_INBOX = env.str("TENPOINT_INBOX", "")
REDIS_URL = environment.redis_address(env.str("REDIS_URL", ""))
JOBS_IN_FOREGROUND = False  # true only where nobody waits on a page: in tests, and while the demo is built
JOB_RUNNER = "pmsite.celery.send" if REDIS_URL else "pmsite.runner.send"
JOB_SILENCE_SECONDS = env.float("TENPOINT_JOB_SILENCE_SECONDS", 90)  # then a running job is taken for dead
TICK_SECONDS = env.float("TENPOINT_TICK_SECONDS", 60)
SPREAD_FROM_SERIES = env.int("TENPOINT_SPREAD_FROM_SERIES", 50_000)  # a smaller close is not shared with workers
SPREAD_PARTS = env.int("TENPOINT_SPREAD_PARTS", 4)
DEBUG = env.bool("TENPOINT_DEBUG", False)
SECRET_KEY = env.str("TENPOINT_SECRET_KEY", "") or lazy(home.secret_key, str)(TENPOINT_HOME)
SECRET_KEY_FALLBACKS = environment.former_secret_keys(TENPOINT_HOME)

INSTALLED_APPS = [
    "pmsite",
    "reports",
    "margin",
    "accounts",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "django.forms",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "django_filters",
    "django_htmx",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "csp.middleware.CSPMiddleware",
    "pmsite.health.HealthMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "pmsite.logs.RequestLogMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "accounts.web.middleware.PageMiddleware",
    "accounts.web.sessions.SessionRulesMiddleware",
]
ROOT_URLCONF = "pmsite.urls"

# Storage

SQLITE_FILE = TENPOINT_HOME / "tenpoint.sqlite3"
if env.str("DATABASE_URL", ""):
    DATABASES = {"default": env.db_url("DATABASE_URL") | {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}}
else:
    DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": SQLITE_FILE}}
if DATABASES["default"]["ENGINE"] == "django.db.backends.sqlite3":
    # A writer takes its lock at BEGIN and queues for it; readers never wait.
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 300,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-65536",
    }
elif DATABASES["default"]["ENGINE"] == "django.db.backends.postgresql":
    from django.db.backends.postgresql.psycopg_any import IsolationLevel

    # Whatever the server's default: a writer that waited for a lock must then see what its holder committed.
    DATABASES["default"].setdefault("OPTIONS", {})["isolation_level"] = IsolationLevel.READ_COMMITTED
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
MEDIA_ROOT = TENPOINT_HOME / "files"
FILE_UPLOAD_PERMISSIONS = 0o600
FILE_UPLOAD_DIRECTORY_PERMISSIONS = 0o700

# Address and transport

_address = urlsplit(TENPOINT_URL)
if TENPOINT_URL and (_address.scheme not in ("http", "https") or not _address.hostname or _address.path):
    raise ImproperlyConfigured(f"TENPOINT_URL must look like https://margin.example.com, not {TENPOINT_URL}")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *([_address.hostname] if _address.hostname else [])]
CSRF_TRUSTED_ORIGINS = [TENPOINT_URL] if TENPOINT_URL else []
HTTPS = _address.scheme == "https"
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = HTTPS
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if HTTPS else 0
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'none'"],
        "script-src": ["'self'"],
        "style-src": ["'self'", "'unsafe-inline'"],  # Plotly styles its drawings inline
        "img-src": ["'self'", "data:", "blob:"],
        "font-src": ["'self'"],
        "connect-src": ["'self'"],
        "form-action": ["'self'"],
        "base-uri": ["'none'"],
        "frame-ancestors": ["'none'"],
    }
}

# People

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.UserAttributeSimilarityValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "account_login"
LOGIN_REDIRECT_URL = "/"
SESSION_COOKIE_AGE = 12 * 3600
SESSION_COOKIE_NAME = "tenpoint_session"
CSRF_COOKIE_NAME = "tenpoint_csrf"
ACCOUNT_ADAPTER = "accounts.web.sign_in.Adapter"
ACCOUNT_FORMS = {
    "login": "accounts.web.sign_in.SignInForm",
    "change_password": "accounts.web.sign_in.ChangePasswordForm",
}
ACCOUNT_RATE_LIMITS = False  # allauth counts in one process; accounts.views.sign_in and the lockout count in all
ACCOUNT_LOGIN_METHODS = {"username"}
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_SESSION_REMEMBER = False
SESSION_EXPIRE_AT_BROWSER_CLOSE = True
PASSWORD_RESET_TIMEOUT = 3600
MFA_ADAPTER = "accounts.web.second_factor.Adapter"
MFA_FORMS = {"authenticate": "accounts.web.second_factor.SignInCodeForm"}
MFA_SUPPORTED_TYPES = ["totp", "recovery_codes"]
MFA_TOTP_ISSUER = "Tenpoint"
MFA_TOTP_TOLERANCE = 1
OIDC_ISSUER = env.str("TENPOINT_OIDC_ISSUER", "").rstrip("/")
OIDC_NAME = env.str("TENPOINT_OIDC_NAME", "") or "single sign-on"
SOCIALACCOUNT_ADAPTER = "accounts.web.single_sign_on.Adapter"
SOCIALACCOUNT_LOGIN_ON_GET = True
if OIDC_ISSUER:
    INSTALLED_APPS.append("allauth.socialaccount.providers.openid_connect")  # slow to load, and it has no tables
    SOCIALACCOUNT_PROVIDERS = oidc.providers(
        OIDC_ISSUER, env.str("TENPOINT_OIDC_CLIENT_ID", ""), env.str("TENPOINT_OIDC_CLIENT_SECRET", "")
    )

# API

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["rest_framework.authentication.SessionAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["accounts.web.api_permission.StatedPermission"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PAGINATION_CLASS": "accounts.web.api_paging.Paging",
    "DEFAULT_SCHEMA_CLASS": "accounts.web.api_schema.Schema",
    "EXCEPTION_HANDLER": "accounts.web.api_errors.handle_error",
    "PAGE_SIZE": 100,
    "COERCE_DECIMAL_TO_STRING": False,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Tenpoint",
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": [],
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
}

# Pages

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # The wheel carries the templates inside this package; a checkout has them beside it.
        "DIRS": [] if (PACKAGE / "templates").is_dir() else [PACKAGE.parent / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "accounts.web.site.permissions",
            ],
            "builtins": ["accounts.templatetags.ui", "margin.templatetags.rulebook", "django.templatetags.static"],
        },
    }
]
FORM_RENDERER = "accounts.web.forms.Renderer"
STATIC_URL = "/static/"
_plotly = find_spec("plotly")  # found, not imported
STATICFILES_DIRS = [("plotly", Path(_plotly.origin).parent / "package_data")] if _plotly and _plotly.origin else []
WHITENOISE_USE_FINDERS = True
WHITENOISE_AUTOREFRESH = DEBUG
LANGUAGE_CODE = "en-us"
USE_I18N = False
TIME_ZONE = "America/New_York"
USE_TZ = True

# Mail and logs

EMAIL_HOST = env.str("EMAIL_HOST", "")
EMAIL_PORT = env.int("EMAIL_PORT", 587)
EMAIL_HOST_USER = env.str("EMAIL_HOST_USER", "")
EMAIL_HOST_PASSWORD = env.str("EMAIL_HOST_PASSWORD", "")
EMAIL_USE_SSL = env.bool("EMAIL_USE_SSL", False)
EMAIL_USE_TLS = env.bool("EMAIL_USE_TLS", not EMAIL_USE_SSL)
EMAIL_TIMEOUT = 30
EMAIL_BACKEND = env.str("EMAIL_BACKEND", f"django.core.mail.backends.{'smtp' if EMAIL_HOST else 'dummy'}.EmailBackend")
DEFAULT_FROM_EMAIL = env.str("DEFAULT_FROM_EMAIL", f"tenpoint@{_address.hostname or 'localhost'}")
LOG_FORMAT = env.str("TENPOINT_LOG", "") or ("json" if HTTPS else "plain")
if LOG_FORMAT not in ("json", "plain"):
    raise ImproperlyConfigured(f"TENPOINT_LOG must be json or plain, not {LOG_FORMAT}")
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "pmsite.logs.JsonFormatter"}, "plain": {"()": "pmsite.logs.PlainFormatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": LOG_FORMAT}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "waitress.queue": {"level": "ERROR"},
        "tenpoint": {"level": "INFO" if LOG_FORMAT == "json" else "WARNING"},
    },
}
