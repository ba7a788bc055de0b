"""What the rules rely on in a stored record."""

import msgspec
import pytest

from autopay.orders.records import Order
from autopay.orders.structs import Struct, replace


class Sample(Struct, frozen=True, kw_only=True):
    count: int = 0
    name: str
    token: str = ""
    tags: tuple[str, ...] = ()

    def __post_init__(self):
        if self.count < 0:
            raise ValueError("negative")


class Lookalike(Sample, frozen=True):
    pass


def test_records_are_equal_by_class_and_values_however_they_were_made():
    made = Sample(count=1, name="a")
    read = msgspec.json.decode('{"name": "a", "count": 1}', type=Sample)
    assert {made, read, replace(Sample(name="a"), count=1)} == {made}
    assert made != Sample(name="a")
    assert Sample(name="a") != Lookalike(name="a")


@pytest.mark.parametrize("given", [{}, {"name": "a", "colour": "red"}])
def test_missing_or_unknown_field_is_refused(given):
    with pytest.raises(TypeError, match=r"name|colour"):
        Sample(**given)


def test_record_cannot_be_changed():
    made = Sample(name="a")
    with pytest.raises(AttributeError):
        made.name = "b"
    with pytest.raises(AttributeError):
        del made.name


def test_private_field_is_not_shown():
    assert repr(Sample(name="a", token="t")) == "Sample(count=0, name='a', tags=())"


def test_post_init_runs_for_a_new_record_and_for_a_copy():
    with pytest.raises(ValueError, match="negative"):
        Sample(name="a", count=-1)
    with pytest.raises(ValueError, match="negative"):
        replace(Sample(name="a"), count=-1)


def stored_order():
    text = '{"service_id": "1", "order_id": "2", "created_at": "2026-01-01T00:00:00Z"}'
    return msgspec.json.decode(text, type=Order)


def test_each_record_has_a_default_container_of_its_own():
    assert stored_order().metadata is not stored_order().metadata


def test_replace_makes_a_copy_and_refuses_an_unknown_field():
    stored = stored_order()
    assert (replace(stored, checks=3).checks, stored.checks) == (3, 0)
    with pytest.raises(TypeError, match="cheques"):
        replace(stored, cheques=3)
