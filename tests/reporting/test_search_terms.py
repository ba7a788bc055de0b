"""What a search text may mean."""

from decimal import Decimal

import pytest

from autopay.orders.references import order_id_for
from autopay.reporting import search_terms
from autopay.reporting.search_terms import Query


@pytest.mark.parametrize(
    ("text", "order_ids"),
    [
        ("#12", {"12"}),
        ("12#", set()),
        ("za zam1 i ab1", {"zam1"}),
        ("/OPF/zam-2026-1/sklep", {"zam-2026-1"}),
        ("żółty!", set()),
    ],
)
def test_order_id_is_the_whole_text_or_a_long_enough_part(text, order_ids):
    assert Query.of(text).order_ids == order_ids


def test_word_that_is_too_long_is_no_remote_id():
    assert Query.of(f"A1B2 {'9' * 100}").remote_ids == {"a1b2"}


@pytest.mark.parametrize(
    ("text", "references"),
    [
        ("FV12", ["FV12"]),
        ("X123.", ["X123"]),
        ("FV1", []),
        ("ZAPLATA ZA", []),
        ("A B C 1234", ["1234", "C 1234", "B C 1234"]),
        ("1234 a", ["1234", "1234 a", "1234 A"]),
    ],
)
def test_reference_in_a_title_is_up_to_three_words_with_a_digit(text, references):
    assert Query.of(text).derived_ids == set(map(order_id_for, references))


def test_accents_are_dropped_as_banks_drop_them():
    assert search_terms.fold(" Żółć  GĘŚLĄ ") == "zolc gesla"


def test_whole_number_is_an_amount_only_with_its_currency():
    assert [Query.of(text).amount for text in ("1 234", "1 234 zł")] == [None, Decimal(1234)]


def test_order_without_a_reference_matches_no_beginning_of_one(world):
    world.link()
    assert not Query.of("x").matches(world.store.order("1", "11"))
