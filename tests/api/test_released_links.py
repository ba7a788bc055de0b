"""A request that an earlier release signed gives the same link, however oddly it is spelled.

The hashes are those of commit ea0c5de, for generated requests that cover the parameters.
"""

from pathlib import Path

from autopay.api.framework.routing import validate
from autopay.api.links import LinkRequest
from autopay.api.order_builder import drafts
from autopay.local.emulator import DEFAULT_SERVICES
from autopay.protocol.json_text import read_object
from autopay.protocol.start import sign_start
from tests.api.support import NOW


def test_released_requests_keep_their_hashes():
    rows = Path(__file__).with_name("released-links.jsonl").read_bytes().splitlines()
    assert len(rows) > 50
    for row in map(read_object, rows):
        request = validate(LinkRequest, row["request"])
        service = DEFAULT_SERVICES[request.service_id]
        order = drafts.draft_order(request, service, NOW, {}).order
        assert sign_start(order.start_params, service.signer)["Hash"] == row["hash"], row
