import pytest

from accounts.feeds import grid
from accounts.feeds.problems import Unreadable


@pytest.mark.parametrize("ending", [b"", b"\n"])
def test_a_file_may_hold_exactly_the_limit_below_its_header(ending, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ROWS", 2)
    two = b"symbol,price\nACME,1\nBOLT,2"
    assert grid.text_grid("prices.csv", two + ending).body(1, 2).height == 2
    with pytest.raises(Unreadable, match="more than the limit of 2 rows"):
        grid.text_grid("prices.csv", two + b"\nCORK,3" + ending)
