from tests.support.messages import ipn, itn


def test_ipn_is_announced_once_for_each_product_and_status_and_never_pays(world):
    world.link()
    unnamed = {"productName": "Herbata", "customerNumber": "K-77"}
    arrivals = [ipn("PENDING"), ipn(), ipn(paymentStatusDetails="ACCEPTED"), ipn(params=unnamed)]
    assert {world.notify(xml) for xml in arrivals * 2} == {"CONFIRMED"}
    published = [
        (e["type"], e["data"]["product"]["name"], e["data"]["status"]) for e in world.events()
    ]
    assert published == [
        ("product.updated", "Kawa", "PENDING"),
        ("product.updated", "Kawa", "SUCCESS"),
        ("product.updated", "Herbata", "SUCCESS"),
    ]
    assert "K-77" not in str(world.events())
    assert (world.order()["status"], len(world.order()["history"])) == ("NEW", 4)
    world.notify(itn())
    assert world.types()[3:] == ["payment.succeeded"]


def test_ipn_that_does_not_match_is_rejected(world):
    assert (world.notify(ipn()), world.types()) == ("NOTCONFIRMED", ["payment.rejected"])


def test_sandbox_sends_ipns_for_marketplace_products(world):
    products = [{"amount": a, "params": {"idBalancePoint": a}} for a in ("11", "0.11")]
    world.paid(products=products)
    assert [e["data"]["product"]["amount"] for e in world.events("product.updated")] == [
        "11.00",
        "0.11",
    ]
