from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import path

from accounts.actors import Permission
from accounts.web.access import requires
from accounts.web.glossary import TERMS
from accounts.web.site import Hit, MenuItem, Search, Section


@requires(Permission.VIEW)
def glossary(request: HttpRequest) -> HttpResponse:
    return render(request, "accounts/glossary.html", {"terms": sorted(TERMS, key=lambda term: term.name)})


def _find(request: HttpRequest, text: str) -> list[Hit]:
    return [Hit(term.name, term.url, term.meaning) for term in TERMS if term.name.casefold() == text.casefold()]


urlpatterns = [path("glossary/", glossary, name="glossary")]
MENU = [MenuItem(Section.FIRM, "Glossary", "glossary", 50)]
SEARCHES = [Search("Terms", _find, 98)]
