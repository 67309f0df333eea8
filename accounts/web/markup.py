"""The smallest components, which tables draw too often to go through a template."""

from functools import lru_cache

from django.conf import settings
from django.templatetags.static import static
from django.utils.html import format_html
from django.utils.safestring import SafeString

TONE_ICONS = {"danger": "octagon-alert", "warning": "triangle-alert", "success": "circle-check", "info": "info"}


def icon(name: str) -> SafeString:
    return _icon(name, settings.STATIC_URL)


@lru_cache(maxsize=256)
def _icon(name: str, static_url: str) -> SafeString:
    sprite = static("vendor/lucide/icons.svg")
    return format_html('<svg class="icon" aria-hidden="true"><use href="{}#{}"/></svg>', sprite, name)


def badge(text: object, tone: str = "neutral") -> SafeString:
    sign = icon(TONE_ICONS[tone]) if tone in ("danger", "warning") else ""
    return format_html('<span class="tag tone-{}">{}{}</span>', tone or "neutral", sign, text)


def alarm(text: object) -> SafeString:
    spoken = format_html('<span class="visually-hidden"> ({})</span>', "needs action")
    return format_html('<span class="alarm">{}{}{}</span>', icon(TONE_ICONS["danger"]), text, spoken)
