"""Keeps second-factor secrets and waiting mail unreadable in the database. The key comes from the secret key."""

from base64 import urlsafe_b64encode

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.conf import settings
from django.utils.crypto import salted_hmac

from accounts.errors import Refused


def encrypt(text: str) -> str:
    return _cipher().encrypt(text.encode()).decode()


def decrypt(text: str) -> str:
    try:
        return _cipher().decrypt(text).decode()
    except InvalidToken as error:
        raise Refused(
            "Your two-step verification was set up under another secret key. An administrator must reset it."
        ) from error


def _cipher() -> MultiFernet:
    secrets = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    keys = (salted_hmac("tenpoint.second-factor", "key", str(secret), algorithm="sha256") for secret in secrets)
    return MultiFernet([Fernet(urlsafe_b64encode(key.digest())) for key in keys])
