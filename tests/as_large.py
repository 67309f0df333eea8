"""A pytest plug-in, `-p tests.as_large`: every book takes the shortcuts that otherwise only a large firm's does."""

import pytest

THRESHOLDS = {
    "accounts.feeds.names._AT_ONCE": 16,
    "accounts.feeds.names._FEW": 8,
    "accounts.feeds.names._MANY": 5,
    "accounts.feeds.reader._WORTH_A_THREAD": 0,
    "accounts.importing.bulk._WORTH_COPYING": 1,
    "accounts.positions._LARGE": 2,
    "accounts.threads._cores": lambda: 2,
    "accounts.web.rows._LONG": 0,
    "margin.daily.close.LARGE_BOOK": 0,
    "margin.daily.figures.LARGE_BOOK": 0,
    "margin.daily.narrowing._SMALL": 0,
    "margin.daily.output._CLASSES_AT_ONCE": 2,
    "margin.daily.unexplained._WORTH_SIFTING": 0,
    "margin.engine.house_model._WORTH_SIFTING": 0,
    "margin.engine.requirement._WORTH_COMPILING": 0,
    "margin.engine.revaluation._WORTH_COMPILING": 0,
    "margin.engine.search._LITTLE_PADDING": 0,
    "margin.engine.sections._SECTION_WEIGHT": 3,
    "margin.engine.series._SCANS_A_SEARCH": 0,
}


@pytest.fixture(scope="session", autouse=True)
def _every_book_is_large():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in THRESHOLDS.items():
            patch.setattr(name, value)
        yield
