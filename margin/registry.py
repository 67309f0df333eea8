"""What this app runs at each hook, in order."""

from accounts.hooks import ON_POSTED, ON_TICK
from accounts.kept_rows import KEPT_MODELS, ROW_CHECKS
from accounts.services.firm import SETTING_CHECKS
from accounts.services.outbox import ON_MAIL
from margin.models.calls import CallExtension, FollowUp, SentLetter
from margin.models.circumvention import CircumventionReview
from margin.models.day_trading import LiftedMark
from margin.models.firm_events import FirmEvent
from margin.models.house import HouseRule
from margin.models.intraday import IntradayRun
from margin.models.limits import BreachResponse, CreditLimit
from margin.models.liquidation_practice import PracticeSignature
from margin.models.reconciliation import Reconciliation
from margin.models.resolving import ManualPrice, PriceConfirmation
from margin.models.restrictions import ManualRestriction
from margin.models.risk_analysis import RiskAnalysis
from margin.models.rulebooks import RulebookChange
from margin.models.runs import Confirmation, Run
from margin.models.scenarios import SavedScenario, ScenarioResult
from margin.models.studies import Study
from margin.sealing import DECISIONS, POLICIES
from margin.services import (
    alert_escalation,
    alert_mail,
    approvals,
    call_extensions,
    calls,
    circumvention,
    closes,
    confirmations,
    corporate_actions,
    corrections,
    credit_files,
    data_alerts,
    day_trading,
    day_trading_alerts,
    early_warning,
    firm_events,
    hedging,
    house,
    house_rules,
    inbox,
    intraday,
    intraday_alerts,
    intraday_calls,
    limit_breaches,
    limit_orders,
    limit_usage,
    limits,
    liquidation_practice,
    paperwork,
    restrictions,
    risk_analysis,
    row_checks,
    rulebooks,
    scenarios,
    schedule,
    spreading,
    strategy,
    studies,
    suspect_prices,
    ten_times,
)
from margin.services.closes import ON_PUBLISH
from margin.services.jobs import JOBS, JobKind
from margin.services.orders import ORDER_CHECKS
from margin.services.work_queue import PROPOSALS

REGISTRY = (
    POLICIES.runs(
        house_rules.house_policy,
        limits.limit_policy,
        scenarios.scenario_policy,
    ),
    DECISIONS.runs(
        call_extensions.extensions_by_day,
        confirmations.confirmed_accounts,
        day_trading.lifted_marks,
        firm_events.events_in_force,
        liquidation_practice.waivers_by_day,
        restrictions.restrictions_by_day,
        suspect_prices.confirmed_prices,
    ),
    ON_PUBLISH.runs(
        calls.index_calls,  # first, since later steps read the register
        alert_escalation.escalate_after_close,
        approvals.alert_on_approvals,
        calls.alert_on_calls,
        call_extensions.alert_on_aged_calls,
        circumvention.keep_findings,
        corporate_actions.alert_on_suggestions,
        corrections.alert_on_correction,
        credit_files.alert_on_credit_files,
        data_alerts.alert_on_data,
        day_trading_alerts.alert_on_standing,
        day_trading_alerts.alert_on_session,
        day_trading_alerts.alert_on_trade_data,
        firm_events.alert_on_firm_event,
        hedging.alert_on_hedging,
        house.alert_on_house_calls,
        intraday_alerts.clear_at_the_close,
        limit_breaches.follow_breaches,
        limit_usage.alert_on_usage,
        liquidation_practice.alert_on_liquidations,
        paperwork.alert_on_paperwork,
        paperwork.alert_on_blocks,
        risk_analysis.analyse_after_close,
        ten_times.alert_on_leverage,
        early_warning.alert_on_early_warning,
    ),
    ORDER_CHECKS.runs(
        day_trading.day_trade_findings,
        intraday_calls.begun_call_findings,
        limit_orders.limit_findings,
    ),
    ON_POSTED.runs(intraday.follow_posted),
    ON_TICK.runs(
        schedule.feed_and_close,
        schedule.queue_intraday,
        schedule.watch_jobs,
        schedule.escalate_daily,
        alert_mail.queue_mail,
        schedule.prune_jobs,
        spreading.remove_leftovers,
    ),
    JOBS.runs(
        JobKind("close", closes.close_job),
        JobKind("house_preview", house.preview_job),
        JobKind(inbox.KIND, inbox.inbox_job),
        JobKind("intraday", intraday.revalue_job),
        JobKind(alert_mail.KIND, alert_mail.mail_job),
        JobKind(risk_analysis.KIND, risk_analysis.analysis_job),
        JobKind("rulebook_comparison", rulebooks.comparison_job),
        JobKind(strategy.KIND, strategy.comparison_job),
        JobKind("stress", scenarios.stress_job),
        JobKind(studies.OUTLOOK, studies.outlook_job),
        JobKind(studies.VALIDATION, studies.validation_job),
    ),
    PROPOSALS.runs((CreditLimit, "limit"), (HouseRule, "house_rule"), (RulebookChange, "rulebook_change")),
    KEPT_MODELS.runs(
        BreachResponse,
        CallExtension,
        CircumventionReview,
        Confirmation,
        CreditLimit,
        FirmEvent,
        FollowUp,
        HouseRule,
        IntradayRun,
        LiftedMark,
        ManualPrice,
        ManualRestriction,
        PracticeSignature,
        PriceConfirmation,
        Reconciliation,
        RiskAnalysis,
        RulebookChange,
        Run,
        SavedScenario,
        ScenarioResult,
        SentLetter,
        Study,
    ),
    ROW_CHECKS.runs(row_checks.unlike_history),
    ON_MAIL.runs(alert_mail.start_mail),
    SETTING_CHECKS.runs(rulebooks.keep_starting_rulebook),
)
