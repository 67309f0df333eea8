"""An account's proposed liquidation at one close, for its page, the API and the command."""

from margin import stored
from margin.daily.house import house_terms
from margin.engine.liquidation import Proposal, propose
from margin.models.runs import Run


def proposal_for(run: Run, number: str) -> Proposal:
    source, state = stored.source_run(run, number), stored.result_of(run).accounts[number]
    house = house_terms(stored.policy_of(run.seal).house, stored.closed_day(run.outputs), number, state.customer)
    return propose(
        stored.series_of(source),
        stored.positions_of(source, number),
        state.deficiency,
        stored.cached_market(source),
        state.house_call,
        house.extras if house else None,
    )
