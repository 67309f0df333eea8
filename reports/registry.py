"""What this app runs at each hook, in order."""

from accounts.hooks import ON_TICK
from accounts.kept_rows import KEPT_MODELS
from margin.services.closes import ON_PUBLISH
from margin.services.intraday import ON_INTRADAY
from margin.services.jobs import JOBS, JobKind
from margin.services.work_queue import PROPOSALS
from reports import validation_files
from reports.models.exposure import ExposureFile, IssuedReport, ReportAcknowledgement
from reports.models.extensions import ExtensionRequest
from reports.models.methodology import MethodologyVersion
from reports.models.notices import Notice, Transmission
from reports.models.package import ExaminationPackage
from reports.models.reviews import IndependentReview, ManagementReview, ReviewFinding
from reports.models.weekly_data import WeeklyExtract
from reports.package import evidence
from reports.services import (
    exposure,
    exposure_delivery,
    extensions,
    intraday_notices,
    methodology,
    notice_drafts,
    package,
    proof,
    registers,
    reviews,
    weekly_data,
)
from reports.services.package import PACKAGE_PARTS
from reports.services.proof import CHAIN_HEADS

REGISTRY = (
    ON_PUBLISH.runs(
        extensions.alert_on_requests,
        methodology.check_after_close,
        notice_drafts.draft_on_breach,
        reviews.alert_on_reviews,
        weekly_data.alert_on_weekly_data,
    ),
    ON_INTRADAY.runs(intraday_notices.draft_on_intraday_breach),
    ON_TICK.runs(
        exposure_delivery.queue_delivery,
        methodology.check_methodology,
    ),
    JOBS.runs(
        JobKind("exposure", exposure.issue_job),
        JobKind(exposure_delivery.KIND, exposure_delivery.delivery_job),
        JobKind(package.KIND, package.package_job),
        JobKind("proof", proof.proof_job),
    ),
    PACKAGE_PARTS.runs(
        evidence.call_papers,
        evidence.every_account,
        evidence.input_files,
        exposure.package_parts,
        methodology.package_parts,
        registers.package_parts,
        reviews.package_parts,
        weekly_data.package_parts,
        validation_files.package_parts,
    ),
    PROPOSALS.runs((MethodologyVersion, "methodology_version")),
    KEPT_MODELS.runs(
        ExaminationPackage,
        ExposureFile,
        ExtensionRequest,
        IndependentReview,
        IssuedReport,
        ManagementReview,
        MethodologyVersion,
        Notice,
        ReportAcknowledgement,
        ReviewFinding,
        Transmission,
        WeeklyExtract,
    ),
    CHAIN_HEADS.runs(exposure.printed_heads, package.printed_heads),
)
