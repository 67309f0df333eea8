"""Groups the positions that carry strategy margin into the pairings that require least.

`legs` finds what can be paired, `table` lists and prices every way to pair it, and `solver` chooses among those.
"""

from margin.engine.pairings.grouping import Grouping, Pairings, saved_by_step

__all__ = ["Grouping", "Pairings", "saved_by_step"]
