"""The pages' components and filters. They are built in, so templates need not load them.

A tone is `neutral`, `info`, `success`, `warning` or `danger`; keep `danger` for what needs action. Layout is
Bootstrap's. A control with `data-autosubmit` submits its form on change, and a button with `data-print` prints.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django import template
from django.forms import BaseForm
from django.template.loader import render_to_string
from django.utils.html import format_html, format_html_join

from accounts.web import formats, forms, glossary, markup, site

register = template.Library()
_SECTION_ICONS = {
    "Today": "inbox",
    "Calls": "clock",
    "Accounts": "users",
    "Risk": "activity",
    "Capital": "scale",
    "Surveillance": "eye",
    "Reports": "file-text",
    "Data": "database",
}
Values = dict[str, Any]

for _name in ("money", "compact_money", "number", "percent", "times", "day", "moment", "words"):
    register.filter(_name, getattr(formats, _name))
register.filter("grouped", forms.grouped)
register.simple_tag(markup.icon)
register.simple_tag(markup.badge)


def _draw(component: str, **values: Any) -> str:
    return render_to_string(f"components/{component}.html", values)


@register.simple_block_tag
def page_header(
    content: str,
    title: str,
    subtitle: str = "",
    crumbs: Sequence[tuple[str, str]] = (),
    parent: str = "",
    parent_url: str = "",
) -> str:
    trail = [*(crumbs or ()), *([(parent, parent_url)] if parent else [])]
    return _draw("page_header", actions=content, title=title, subtitle=subtitle, crumbs=trail)


@register.simple_block_tag
def card(
    content: str, title: str = "", note: str = "", href: str = "", link: str = "View all", flush: bool = False
) -> str:
    return _draw("card", content=content, title=title, note=note, href=href, link=link, flush=flush)


@register.simple_block_tag
def callout(content: str, tone: str = "info", title: str = "") -> str:
    tone = {"error": "danger"}.get(tone, tone)  # Django's word, in flashed messages
    return _draw("callout", content=content, tone=tone, title=title, sign=markup.TONE_ICONS.get(tone, "info"))


@register.simple_block_tag
def facts(content: str) -> str:
    return format_html('<dl class="facts">{}</dl>', content)


@register.simple_tag
def fact(label: str, value: Any, href: str = "") -> str:
    shown = formats.DASH if value is None or value == "" else value
    return factblock(format_html('<a href="{}">{}</a>', href, shown) if href else shown, label)


@register.simple_block_tag
def factblock(content: str, label: str) -> str:
    return format_html("<div><dt>{}</dt><dd>{}</dd></div>", glossary.explained(label), content)


@register.simple_tag
def stat(label: str, value: Any, note: str = "", tone: str = "", href: str = "") -> str:
    shown = formats.DASH if value is None or value == "" else value
    label = glossary.explained(label, link=not href)
    return _draw("stat", label=label, value=shown, note=note, tone=tone, href=href, sign=markup.TONE_ICONS.get(tone))


@register.simple_tag
def meter(value: Any, limit: Any, warn: Any = None, label: str = "Share of the limit used") -> str:
    used, most, early = formats.exact(value), formats.exact(limit), formats.exact(warn)
    if used is None or most is None:
        return formats.DASH
    tone = "danger" if used > most else "warning" if early is not None and used >= early else "info"
    full = max(most, used) or 1
    marks = [mark for mark in (early, most) if mark is not None and 0 < mark < full]
    return _draw(
        "meter",
        label=label,
        tone=tone,
        spoken=f"{formats.number(used, 2)} of {formats.number(most, 2)}",
        width=f"{max(used / full, Decimal(0)) * 100:.1f}",
        marks=[f"{mark / full * 100:.1f}" for mark in marks],
    )


@register.simple_tag
def rule(citation: str, meaning: str = "") -> str:
    cited = format_html('<cite class="rule">{}{}</cite>', markup.icon("scale"), citation)
    return format_html('<span class="rule-words">{} {}</span>', cited, meaning) if meaning else cited


@register.simple_tag
def empty_state(title: str, text: str = "", href: str = "", action: str = "") -> str:
    return _draw("empty_state", title=title, text=text, href=href, action=action)


@register.inclusion_tag("components/form.html")
def form(form: BaseForm, button: str = "Save", action: str = "", cancel: str = "", style: str = "primary") -> Values:
    return {"form": form, "button": button, "action": action, "cancel": cancel, "style": style}


@register.inclusion_tag("components/post_button.html")
def post_button(url: str, label: str, style: str = "secondary", confirm: str = "", **fields: Any) -> Values:
    return {"url": url, "label": label, "style": style, "confirm": confirm, "fields": fields.items()}


@register.simple_tag(takes_context=True)
def tabs(context: template.RequestContext, items: Sequence[Sequence[Any]]) -> str:
    """The current tab is the one that shares the most with this page's address; failing that, the first."""
    here = context.request.get_full_path().replace("?", "&").split("&")

    def shared(item: Sequence[Any]) -> int:
        parts = [part for part in item[1].replace("?", "&").split("&") if part]
        return len(parts) if set(parts) <= set(here) else 0

    current = max(items, key=shared, default=None)
    return _draw("tabs", tabs=[(*(*item, None)[:3], item is current) for item in items])


@register.simple_tag
def progress(url: str, label: str, fraction: Any = None) -> str:
    share = formats.exact(fraction)
    return _draw("progress", url=url, label=label, done=None if share is None else round(share * 100))


@register.inclusion_tag("components/table.html")
def table(listing: Any) -> Values:
    return {
        "listing": listing,
        "table": listing.table,
        "links": listing.links(),
        "terms": glossary.terms_among(it.header for it in listing.table.columns),
    }


@register.simple_tag
def chart(figure: Any) -> str:
    return _draw("chart", chart=figure) if figure else ""


@register.simple_tag(takes_context=True)
def panels(context: template.RequestContext, slot: str, **values: Any) -> str:
    site.check_slot(slot)
    request, drawn = context.request, []
    for panel in site.offered(request, "PANELS"):
        if panel.slot == slot and (own := panel.context(request, **values)) is not None:
            drawn.append((render_to_string(panel.template, values | own, request),))
    return format_html_join("\n", "{}", drawn)


@register.inclusion_tag("components/menu.html", takes_context=True)
def menu(context: template.RequestContext) -> Values:
    sections = [it for it in site.navigation(context.request) if it.label != site.Section.FIRM]
    return {"sections": [(it, _SECTION_ICONS[it.label]) for it in sections]}


@register.inclusion_tag("components/section_tabs.html", takes_context=True)
def section_tabs(context: template.RequestContext) -> Values:
    """The tabs of the menu entry that this page belongs to, and the views of its tab. They keep the day on show."""
    tabs = next((it.within for it in site.navigation(context.request) if it.current), ())
    views = next((it.within for it in tabs if it.current), ())
    run = getattr(context.request, "run", None)
    return {"tabs": tabs, "views": views, "query": run.query if run and "date" in context.request.GET else ""}


@register.simple_tag(takes_context=True)
def firm_links(context: template.RequestContext) -> Sequence[site.Place]:
    return next((it.within for it in site.navigation(context.request) if it.label == site.Section.FIRM), ())
