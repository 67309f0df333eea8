"""An account's proposed liquidation at one close, for its page and the API."""

from margin import stored
from margin.engine.liquidation import Proposal, propose
from margin.models.runs import Run


def proposal_for(run: Run, number: str) -> Proposal:
    source = stored.source_run(run, number)
    deficiency = stored.result_of(run).accounts[number].deficiency
    return propose(stored.series_of(source), stored.positions_of(source, number), deficiency)
