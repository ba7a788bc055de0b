"""autopay itn explain judges as the ITN function does."""

import pytest

from tests.support.messages import itn


def explain(cli, xml, code):
    return cli("itn", "explain", "-", input=xml, code=code).output


def test_it_follows_each_id_of_a_replaced_order(world, cli):
    world.link()
    alias = world.link(amount="20.00", replace=True).json["form"]["fields"]["OrderID"]
    assert alias != "11"
    assert "matches order 11" in explain(cli, itn(order=alias, amount="20.00"), 0)
    assert "matches order 11" in explain(cli, itn("FAILURE"), 0)
    assert "an id that order 11 once had" in explain(cli, itn(), 1)


def test_it_accepts_the_sum_of_a_partial_capture(world, cli):
    world.link(hold="card")
    world.notify(itn("ON_HOLD", gatewayID="1500"))
    smaller = itn(amount="5.00", gatewayID="1500")
    assert "amount_mismatch" in explain(cli, itn(amount="12.00", gatewayID="1500"), 1)
    assert world.act("capture", amount="5.00").status < 300
    assert "amount_mismatch" in explain(cli, itn(amount="4.00", gatewayID="1500"), 1)
    assert "its outcome is paid" in explain(cli, smaller, 0)


@pytest.mark.parametrize("model", ["full", "simplified"])
def test_repeat_is_told_from_a_double_payment_before_and_after_it_is_stored(world, cli, model):
    world.configure(status_model=model)
    world.link()
    world.notify(itn())
    for _ in range(2):
        assert "its outcome is repeated" in explain(cli, itn(), 0)
        assert "A double payment" in explain(cli, itn(remote="92"), 1)
        world.notify(itn(remote="92"))
