"""The API's reference page. The split view serves its script as a file, which the content security policy needs."""

from django.http import HttpRequest, HttpResponseBase
from django.urls import path
from drf_spectacular.views import SpectacularSwaggerSplitView

from accounts.actors import Permission
from accounts.web.access import requires
from accounts.web.site import MenuItem, Section

_swagger = SpectacularSwaggerSplitView.as_view(
    url_name="api-schema",
    title="API reference",
    template_name="accounts/api_reference.html",
    template_name_js="accounts/api_reference.js",
)


@requires(Permission.VIEW)
def reference(request: HttpRequest) -> HttpResponseBase:
    return _swagger(request)


urlpatterns = [path("api-reference/", reference, name="api_reference")]
MENU = [MenuItem(Section.FIRM, "API reference", "api_reference", 40)]
