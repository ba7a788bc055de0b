import random
from decimal import Decimal

import pytest

from autopay.orders.payments.records import Line
from autopay.protocol.basket import decode_basket
from tests.api.support import signed


def lines(*amounts, name="Kawa", bound_by=None):
    return [
        {"amount": amount, "params": {"productName": name, **({bound_by: i} if bound_by else {})}}
        for i, amount in enumerate(amounts)
    ]


def sent(world, reply):
    """The basket that the gateway gets, which it must accept."""
    form = signed(reply)
    world.gateway.ledger.start(form)
    return decode_basket(form["Products"]) if "Products" in form else []


@pytest.mark.parametrize(
    ("given", "amount", "expected"),
    [
        (["60.00", "40.00", "-10.00"], "90.00", ["54.00", "36.00"]),
        (["60.00", "\u221210,00"], "50.00", ["50.00"]),
        (["60.00", 0, "-0.00"], "60.00", ["60.00"]),
        (["33.33"] * 3, "100.00", ["33.34", "33.33", "33.33"]),
        (["33.34"] * 3, "99.99", ["33.33"] * 3),
        (["33.333", 33.333333, "33.3333"], "100.00", ["33.34", "33.33", "33.33"]),
        ([3.3000000000000003, 1], "4.30", ["3.30", "1.00"]),
        (["100.00", "0.01", "-99.01"], "1.00", ["1.00"]),
        ([0], "0.01", []),
    ],
)
def test_gateway_gets_positive_lines_that_add_up(world, given, amount, expected):
    reply = world.link(amount=amount, products=lines(*given))
    assert [str(product.amount) for product in sent(world, reply)] == expected
    assert reply.json["warnings"][0].startswith("products: ")


@pytest.mark.parametrize("given", [["33.32"] * 3, ["100.00", "-10.00"], ["1.000", "-900"]])
def test_gap_wider_than_rounding_is_refused(world, given):
    assert (
        "but the amount is 100.00"
        in world.link(amount=100, products=lines(*given)).faults["products"]
    )


@pytest.mark.parametrize("bound_by", ["productID", "idBalancePoint"])
@pytest.mark.parametrize(
    ("given", "field"),
    [
        (["110.00", "-10.00"], "products[1].amount"),
        (["100.00", 0], "products[1].amount"),
        (["99.999"], "products[0].amount"),
        (["33.33"] * 3, "products"),
    ],
)
def test_binding_amounts_are_never_adjusted(world, bound_by, given, field):
    errors = world.link(amount=100, products=lines(*given, bound_by=bound_by)).faults
    assert "decide refunds and settlement" in errors[field]


@pytest.mark.parametrize("bound_by", [None, "productID"])
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Kawa\nmielona", "Kawa mielona"),
        ("Kawa | 1 kg", "Kawa / 1 kg"),
        ("ż" * 4000, "ż" * 120),
        ([1], None),
    ],
    ids=range(4),
)
def test_name_never_blocks_a_sale(world, bound_by, name, expected):
    reply = world.link(products=lines("11.11", name=name, bound_by=bound_by))
    (warning,) = reply.json["warnings"]
    assert [product.params.get("productName") for product in sent(world, reply)] == [expected]
    assert warning.startswith("products")


@pytest.mark.parametrize("params", [{"productID": "a/b"}, {"productID": 1, "account": "1|2"}])
def test_other_texts_of_a_binding_line_are_never_adapted(world, params):
    errors = world.link(products=[{"amount": "11.11", "params": params}]).faults
    assert list(errors) == [f"products[0].params.{[*params][-1]}"]


NAME = "Kawa ziarnista Etiopia Yirgacheffe, świeżo palona, 250 g"


@pytest.mark.parametrize(
    ("count", "bound_by", "kept", "how"),
    [
        (52, None, 52, "at most 30 characters"),
        (60, None, 60, "at most 15 characters"),
        (600, None, 0, "left out"),
        (60, "productID", 60, "without names"),
    ],
)
def test_long_basket_is_shortened_or_left_out(world, count, bound_by, kept, how):
    reply = world.link(amount=count, products=lines(*[1] * count, name=NAME, bound_by=bound_by))
    assert len(sent(world, reply)) == kept
    assert how in reply.json["warnings"][0]


def test_binding_basket_that_cannot_fit_is_refused(world):
    reply = world.link(amount=200, products=lines(*[1] * 200, bound_by="productID"))
    assert "the gateway takes 10000" in reply.faults["products"]


def test_pages_get_the_lines_as_the_shop_wrote_them(world):
    products = [
        {"amount": "21.11", "params": {"sku": "K1", "productName": "Kawa | <1 kg>\n🎉"}},
        {"amount": "-10", "params": {"coupon": "LATO"}},
        {"amount": 0, "params": []},
    ]
    signed(world.link(products=products))
    assert world.store.order("1", "11").lines == (
        Line("Kawa | <1 kg> 🎉", Decimal("21.11")),
        Line("LATO", Decimal("-10.00")),
        Line("", Decimal("0.00")),
    )


def test_lines_past_the_limit_are_summed_up_in_one(world):
    signed(world.link(amount=600, products=lines(*[1] * 600, name=NAME)))
    *kept, rest = world.store.order("1", "11").lines
    assert 8 * 1024 < sum(len(line.name.encode()) for line in kept) < 16 * 1024
    assert rest == Line(f"… (+{600 - len(kept)})", Decimal(600 - len(kept)))


def test_any_basket_within_rounding_starts_a_payment(world):
    rng = random.Random(9)
    for number in range(100):
        cents = [
            rng.choice([0, 1, -1, rng.randrange(-500, 9000)]) for _ in range(rng.randint(1, 30))
        ]
        cents[0] += max(0, 31 - sum(cents))
        total = Decimal(sum(cents) + rng.randint(-len(cents), len(cents))) / 100
        given = lines(*(str(Decimal(cent) / 100) for cent in cents))
        products = sent(world, world.link(f"o{number}", str(total), products=given))
        assert sum(product.amount for product in products) == total


@pytest.mark.parametrize(
    ("currency", "given", "amount", "expected", "fractions"),
    [
        ("HUF", ["1000", "2000", "-100"], "2900", ["967.00", "1933.00"], []),
        ("EUR", ["1000", "2000", "-100"], "2900", ["966.67", "1933.33"], []),
        ("HUF", ["12990.50"], "12990.50", ["12990.50"], ["amount", "products"]),
        ("HUF", ["10.50", "9.50"], "20", ["10.50", "9.50"], ["products"]),
        ("HUF", ["10", "10", "-0.50"], "19.50", ["9.75", "9.75"], ["amount", "products"]),
    ],
)
def test_forints_are_spread_whole_and_a_fraction_gets_a_warning(
    world, currency, given, amount, expected, fractions
):
    world.configure(currency=currency)
    reply = world.link(amount=amount, products=lines(*given))
    assert [str(product.amount) for product in sent(world, reply)] == expected
    warned = [text.partition(":")[0] for text in reply.json["warnings"] if "forint" in text]
    assert warned == fractions
