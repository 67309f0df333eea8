"""Two promises over seeded random books: no added house rule lowers a charge, and no cure raises a worst loss."""

import random
from itertools import combinations

import pytest

from accounts.money import cents
from margin.daily.figures import margin_book
from margin.engine.house_margin import house_charges
from margin.engine.liquidation import propose
from margin.rules.house import Rule
from tests.margin import judge

BOOKS = [judge.random_book(random.Random(seed)) for seed in range(24)]
RANGES = {"AAA": (0.15, 0.15), "BBB": (0.15, 0.15), "SPX": (0.08, 0.06), "DJX": (0.08, 0.06), "NDX": (0.1, 0.1)}
UNITS = (("AAA",), ("BBB",), judge.INDEXES)
SCOPES = {
    ("all", ""): set(RANGES),
    ("stocks", ""): {"AAA", "BBB"},
    ("symbol", "AAAL"): {"AAA"},
    ("symbol", "QQQ"): {"NDX"},
    ("symbol", "SPY"): {"SPX"},
    ("group", "high_cap"): {"SPX", "DJX"},
    ("sector", "Tools"): {"AAA", "BBB", "NDX"},
    ("sector", "Old"): {"DJX"},
}


@pytest.fixture(scope="module")
def firm():
    inputs = judge.inputs_for(BOOKS)
    return margin_book(inputs, for_stress=True), inputs.market


def house_requirements(firm, rules):
    book, market = firm
    charges = house_charges(book.series, book.holdings, book.accounts.to_list(), rules, market)
    return book.margins.requirement + charges.ranges + charges.concentration + charges.liquidity


def random_rule(draw, kind="range", volatilities=(0,)):
    (scope, name), (down, up) = draw.choice(sorted(SCOPES)), draw.choices([0.12, 0.2, 0.3, 0.45], k=2)
    terms = {"classes": draw.randint(1, 2), "rest": 0.05} if kind == "concentration" else {}
    return Rule(kind, scope=scope, name=name, down=down, up=up, volatility=draw.choice(volatilities), **terms)


def ten_points(down, up):
    return [-down * step / 5 for step in range(5, 0, -1)] + [up * step / 5 for step in range(1, 6)]


def widest(name, rules):
    applying = [(it.down, it.up) for it in rules if name in SCOPES[it.scope, it.name]]
    return [max(side) for side in zip(RANGES[name], *applying, strict=True)]


def lone_loss(book, name, rules):
    """At every rule's points, and every strike between them."""
    strikes = [(it.strike / 100 - 1) / judge.UNDERLYINGS[it.underlying][1] for it in book if it.of_class == name]
    gains = [0]
    for rule in rules:
        down, up = widest(name, [rule])
        if name in SCOPES[rule.scope, rule.name] and (rule.volatility or (down, up) != RANGES[name]):
            moves = [0, *ten_points(down, up), *(it for it in strikes if -down < it < up)]
            gains += [judge.class_gain(book, name, it, change) for it in moves for change in {0, rule.volatility}]
    return -min(gains)


def offset(points, share):
    gains, losses = sum(max(it, 0) for it in points), sum(max(-it, 0) for it in points)
    return share * gains - losses if share * gains < losses else gains - losses / share


def index_loss(book, rules):
    """At the ten points, after offsets, under every selection of the rules."""
    gains = [0]
    for chosen in (each for count in range(len(rules) + 1) for each in combinations(rules, count)):
        points = [
            [judge.class_gain(book, it, move) for move in ten_points(*widest(it, chosen))] for it in judge.INDEXES
        ]
        gains += [offset([offset([spx, djx], 0.9), ndx], 0.5) for spx, djx, ndx in zip(*points, strict=True)]
    return -min(gains)


@pytest.mark.parametrize("seed", range(4))
def test_no_added_rule_lowers_a_charge_and_each_covers_quantlibs_loss(firm, seed):
    draw, rules, before = random.Random(seed), [], firm[0].margins.requirement
    for _ in range(5):
        kind = draw.choice(["range", "range", "concentration"])
        rules.insert(draw.randint(0, len(rules)), random_rule(draw, kind, (0, 0, 0.5, -0.3)))
        after = house_requirements(firm, rules)
        assert (after >= before - 1e-6).all()
        before = after
    ranges = [it for it in rules if it.kind == "range"]
    for book, charged in zip(BOOKS, after, strict=True):
        loss = lone_loss(book, "AAA", ranges) + lone_loss(book, "BBB", ranges) + index_loss(book, ranges)
        assert charged >= loss - judge.tolerance(book)


@pytest.mark.parametrize("seed", range(4))
def test_the_charge_is_no_more_than_quantlibs_worst_loss(seed):
    # One unit a book, and no index options, whose dips also count at the points beside them.
    books = [
        {it: size for it, size in book.items() if not (it.right and it.of_class in judge.INDEXES)} for book in BOOKS
    ]
    parts = [{it: size for it, size in book.items() if it.of_class in names} for book in books for names in UNITS]
    parts = [book for book in parts if book]
    inputs, draw = judge.inputs_for(parts), random.Random(seed)
    firm, rules = (margin_book(inputs, for_stress=True), inputs.market), [random_rule(draw) for _ in range(4)]
    for book, usual, charged in zip(parts, firm[0].margins.requirement, house_requirements(firm, rules), strict=True):
        loss = max(usual, lone_loss(book, "AAA", rules), lone_loss(book, "BBB", rules), index_loss(book, rules))
        assert charged == pytest.approx(loss, abs=judge.tolerance(book))


@pytest.mark.parametrize("owner", range(len(BOOKS)))
def test_no_step_of_a_cure_raises_the_worst_scenario_or_gap(firm, owner):
    (margined, market), book = firm, dict(BOOKS[owner])
    requirement = margined.margins.requirement[owner]
    deficiency = cents(requirement * (0.03, 0.2, 0.5, 0.9)[owner % 4])
    positions = margined.positions.filter(account=margined.accounts[owner])

    proposal = propose(margined.series.frame, positions, deficiency, market)

    assert proposal.cured
    assert proposal.requirement_after <= cents(requirement) - deficiency
    worst, gap, slack = judge.worst_market_loss(book), judge.worst_gap_loss(book), judge.tolerance(book)
    assert float(proposal.risk_before.market_loss) == pytest.approx(worst, abs=slack)
    named = {it.symbol: it for it in book}
    for step in proposal.steps:
        for leg in step.legs:
            assert leg.quantity.is_integer()
            assert 0 < -leg.quantity / book[named[leg.symbol]] <= 1
            book[named[leg.symbol]] += leg.quantity
        assert judge.worst_market_loss(book) <= worst + slack
        assert judge.worst_gap_loss(book) <= gap + slack
    assert float(proposal.risk_after.gap_loss) == pytest.approx(judge.worst_gap_loss(book), abs=slack)
