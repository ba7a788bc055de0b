import pytest
from botocore.credentials import CredentialResolver

from autopay.client import ApiError, Client

KEY = "autopay_test_0123_abcd"


@pytest.mark.parametrize("given", [KEY, f"{KEY}\r\n", f"\ufeff{KEY}"])
@pytest.mark.parametrize("suffix", ["", "/", "/v1", "/v1/"])
def test_key_is_sent_as_a_bearer_token_under_v1(stub, monkeypatch, given, suffix):
    monkeypatch.setattr(CredentialResolver, "load_credentials", lambda _: pytest.fail("searched"))
    Client(stub.url + suffix, api_key=given, service_id=1).get_order("11")
    (request,) = stub.requests
    assert (request.path, request.headers["Authorization"]) == ("/v1/orders/1/11", f"Bearer {KEY}")


@pytest.mark.parametrize(
    "url", ["https://pay.shop.invalid", "http://localhost:8000", "http://[::1]:8000"]
)
def test_client_for_https_or_loopback_does_not_show_its_key(url):
    client = Client(url, api_key=KEY)
    assert KEY not in repr(vars(client))


@pytest.mark.parametrize(
    "url", ["http://shop.invalid", "http://127.0.0.1.invalid", r"http://shop.invalid\@127.0.0.1"]
)
def test_key_is_never_sent_in_the_clear_to_another_machine(url):
    with pytest.raises(ValueError, match="https://"):
        Client(url, api_key=KEY)


@pytest.mark.parametrize("key", ["", " ", "two\nlines", "żółw"])
def test_unusable_key_is_refused_and_never_falls_back_to_aws_credentials(stub, key):
    with pytest.raises(ValueError, match="api_key"):
        Client(stub.url, api_key=key)


def test_redirect_is_not_followed_with_the_key(stub):
    stub.replies.append((307, {}, {"Location": f"{stub.url}/elsewhere"}))
    with pytest.raises(ApiError):
        Client(stub.url, api_key=KEY).get_balance()
    assert len(stub.requests) == 1


def test_key_that_cannot_look_up_the_service_is_asked_for_it(stub):
    stub.replies.append((403, {"code": "insufficient_scope"}))
    with pytest.raises(ApiError, match="Give service_id"):
        Client(stub.url, api_key=KEY).cancel_order("11")
