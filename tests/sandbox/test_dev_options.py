"""`autopay dev` with a gateway other than its own."""

import pytest
from click.testing import CliRunner

from autopay.cli.main import main
from autopay.local.servers import serve
from autopay.sandbox import web
from tests.support import http
from tests.support.processes import dev_stack


@pytest.mark.parametrize(
    "url", ["", "127.0.0.1:9", "ftp://127.0.0.1", "http://", "http://127.0.0.1:x", "http://a:b@::1"]
)
def test_gateway_url_must_be_a_plain_web_address(url):
    result = CliRunner().invoke(main, ["dev", "--gateway-url", url])
    assert (result.exit_code, "must be an http or https address" in result.output) == (2, True)


def test_another_gateway_takes_the_sandboxs_place(shop):
    app = web.new_app()
    app.register_blueprint(web.blueprint(shop.ledger, 0))
    with serve(app) as port:
        url = f"http://127.0.0.1:{port}/gateway"
        with dev_stack("--gateway-url", f"{url}/") as dev:
            link = dev.post("/links", service_id=1, order_id="11", amount=2).json()
            assert link["form"]["action"] == f"{url}/payment"
            started = dev.post("/orders/1/11/start", blik_code="111112").json()
            assert list(shop.ledger.attempts) == [started["remote_id"]]
            assert http.request("GET", f"{dev.url}/gateway/payment").status == 404
            assert http.request("HEAD", f"{dev.url}/itn").status == 200
