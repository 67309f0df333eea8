import pytest

from accounts.importing import bulk
from accounts.models.customers import Customer

pytestmark = pytest.mark.django_db
AWKWARD = ["tab\there", "line\nbreak", "\\N", "", '"Müller", Söhne', "\\."]


@pytest.mark.parametrize("count", [1, 60])  # PostgreSQL takes the second by copy
def test_saved_rows_learn_their_keys_and_keep_their_text(count):
    changed, untouched = (Customer.objects.create(code=code, name="Old") for code in ("changed", "untouched"))
    changed.name = AWKWARD[0]
    new = [Customer(code=f"C{number}", name=AWKWARD[number % len(AWKWARD)]) for number in range(count)]
    bulk.save(Customer, new, [changed])
    later = Customer.objects.create(code="later")
    expected = {(it.pk, it.code, it.name) for it in (*new, changed, untouched, later)}
    assert set(Customer.objects.values_list("pk", "code", "name")) == expected
    assert len({pk for pk, _, _ in expected}) == count + 3
