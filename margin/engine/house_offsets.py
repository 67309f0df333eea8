"""Offsets between classes under house ranges.

Widening a hedge's range can shrink a unit's loss. So the loss is the worst under any selection of the rules, which
another rule can only raise.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from margin.engine.requirement import OffsetTree
from margin.engine.series import Bools, Floats


@dataclass(frozen=True)
class Widened:
    """Class rows by points, under one rule."""

    scope: str
    name: str
    gains: Floats
    reach: Floats  # the range on each point's side; negative where the rule does not apply

    def under(self, other: "Widened", rows: Bools | None = None) -> "Widened":
        """Each side of each class takes the wider of the two."""
        wider = other.reach >= self.reach
        if rows is not None:
            wider &= rows[:, None]
        return Widened("", "", np.where(wider, other.gains, self.gains), np.where(wider, other.reach, self.reach))


def worst_after_offsets(tree: OffsetTree, regulatory: Floats, rules: Sequence[Widened], group: np.ndarray) -> Floats:
    """For each top-level unit. `group` numbers each class row's product group.

    An offset rises with every gain beneath it, so the selections need not be listed: a class takes its worst rule, and
    a group its worst, before the tier above sees them.
    """
    nothing, plain = np.zeros(len(regulatory)), Widened("", "", regulatory, np.zeros_like(regulatory))
    on_classes = [rule for rule in rules if rule.scope == "symbol"]
    shared = [rule for rule in rules if rule.scope in ("group", "sector")]
    on_groups = [(rows, _selections(shared, rows)) for rows in (group == each for each in np.unique(group))]
    worst = []
    for general in (plain, *(plain.under(rule) for rule in rules if rule.scope in ("all", "stocks"))):
        tiers = []
        for turn in range(max(len(selections) for _, selections in on_groups)):
            chosen = general
            for rows, selections in on_groups:
                for rule in selections[turn % len(selections)]:
                    chosen = chosen.under(rule, rows)
            gains = chosen.gains
            for rule in on_classes:
                gains = np.minimum(gains, chosen.under(rule).gains)
            tiers.append(tree.units(gains, nothing).tiers[0])
        # A group's result passes through its own offset unchanged when one of its classes carries it alone.
        carried = np.zeros_like(regulatory)
        carried[np.unique(tiers[0].node_of_class, return_index=True)[1]] = np.min([it.points for it in tiers], axis=0)
        worst.append(tree.units(carried, nothing).worst_loss)
    return np.asarray(np.max(worst, axis=0))


def _selections(rules: Sequence[Widened], rows: Bools) -> list[list[Widened]]:
    """Two rules on the same name together are no wider than one of them on each side, so one of each is enough."""
    by_name: dict[tuple[str, str], list[Widened | None]] = defaultdict(lambda: [None])
    for rule in rules:
        if (rule.reach[rows] >= 0).any():
            by_name[rule.scope, rule.name].append(rule)
    return [[rule for rule in each if rule] for each in product(*(by_name[name] for name in sorted(by_name)))]
