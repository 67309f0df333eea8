from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path, reverse
from django.utils.text import Truncator
from django_htmx.http import HttpResponseClientRefresh

from accounts.actors import Permission
from accounts.web import columns
from accounts.web.access import requires
from accounts.web.actions import act
from accounts.web.site import MenuItem, Section
from accounts.web.tables import Table, table
from margin.models.jobs import Job
from margin.services.jobs import retry_job


class JobTable(Table):
    title = columns.Link("job", "pk", verbose_name="Job", wrap=True)
    state = columns.Badge(tones={"done": "success", "failed": "danger", "running": "info"})
    message = columns.Text("Progress or result", wrap=True)
    who = columns.Text("Started by")
    queued = columns.Moment()
    finished = columns.Moment()

    def render_message(self, value: str, record: Job) -> str:
        share = f"{record.done / record.total:.0%}: " if record.active and record.total > 1 else ""
        return share + Truncator(value).chars(140)


@requires(Permission.VIEW)
def jobs(request: HttpRequest) -> HttpResponse:
    rows = Job.objects.defer("log", "arguments")
    empty = "No job has run yet. Closes and the schedule's work will appear here."
    listed = table(request, JobTable, rows, "jobs", choices={"state": Job.State.choices}, empty=empty)
    return render(request, "margin/jobs.html", {"jobs": listed})


@requires(Permission.OPERATE)
def job_retry(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Job, pk=pk)
    return act(request, lambda actor: retry_job(actor, found), done="Queued again.", to=reverse("job", args=[pk]))


@requires(Permission.VIEW)
def job(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Job, pk=pk)
    context = {"job": found, "fraction": found.done / found.total if found.total > 1 else None}
    if not request.headers.get("HX-Request"):
        return render(request, "margin/job.html", context)
    return render(request, "margin/job_progress.html", context) if found.active else HttpResponseClientRefresh()


urlpatterns = [
    path("jobs/", jobs, name="jobs"),
    path("jobs/<int:pk>/", job, name="job"),
    path("jobs/<int:pk>/retry/", job_retry, name="job_retry"),
]
MENU = [MenuItem(Section.DATA, "Jobs", "jobs", 26, tab="Closes")]
