"""Where a webhook may go. The resolver and the socket are fakes, so nothing here connects."""

import pytest

from autopay.adapters import transport
from autopay.adapters.addresses import InvalidUrlError, check_url, parse_url
from autopay.webhooks.settings import WebhookSettings

PUBLIC, PUBLIC_V6 = "93.184.216.34", "2606:2800:220:1::1"
NOT_PUBLIC = [
    *("0.0.0.0", "0.1.2.3", "10.0.0.1", "100.64.0.1", "169.254.169.254", "172.16.0.1"),
    *("192.0.0.192", "192.0.2.1", "192.88.99.1", "192.168.1.1", "198.18.0.1", "224.0.0.1"),
    *("240.0.0.1", "255.255.255.255", "::", "fe80::1", "fe80::1%eth0", "fec0::1", "fd00:ec2::254"),
    *("ff0e::1", "2001:db8::1", "3fff::1"),
    # IPv4 inside IPv6: mapped, compatible, translated, NAT64, 6to4 and Teredo.
    *("::ffff:10.0.0.1", "::ffff:127.0.0.1", "::10.0.0.1", "::ffff:0:10.0.0.1"),
    *("64:ff9b::a9fe:a9fe", "64:ff9b:1::a00:1", "2002:a00:1::1", "2001:0:a00:1::1"),
]


@pytest.fixture
def connections(monkeypatch):
    """Posts to a name with these addresses. Returns the error, and where it tried to connect."""

    def post(*addresses, scheme="https", allow_loopback=False):
        opened, answers = [], [addresses]

        def refuse(address, _port, _seconds):
            opened.append(address)
            raise ConnectionRefusedError

        # A second lookup, which could give another answer, would find nothing to pop.
        monkeypatch.setattr(transport, "resolve", lambda _host, _port: answers.pop())
        monkeypatch.setattr(transport, "open_socket", refuse)
        url = parse_url(f"{scheme}://shop.example.com/")
        return transport.post(url, {}, b"", allow_loopback=allow_loopback).error, opened

    return post


@pytest.mark.parametrize("address", NOT_PUBLIC)
def test_address_that_is_not_public_is_never_connected_to(connections, address):
    assert connections(address) == ("address_not_allowed", [])
    assert connections(address, allow_loopback=True) == ("address_not_allowed", [])


@pytest.mark.parametrize("address", ["127.0.0.1", "127.9.9.9", "::1"])
def test_loopback_is_only_for_a_local_stack(connections, address):
    assert connections(address) == ("address_not_allowed", [])
    assert connections(address, scheme="http", allow_loopback=True)[1] == [address]


def test_plain_http_never_leaves_the_machine(connections):
    assert connections(PUBLIC, scheme="http", allow_loopback=True) == ("address_not_allowed", [])


def test_each_public_address_of_a_name_is_tried_and_no_other(connections):
    result = connections("10.0.0.1", PUBLIC_V6, PUBLIC, "169.254.169.254")
    assert result == ("connection_failed", [PUBLIC, PUBLIC_V6])


@pytest.mark.parametrize(
    "url",
    [
        *("", "shop.example.com/hook", "ftp://shop.example.com", "http://shop.example.com"),
        *(
            "https://",
            "https://shop.example.com:0",
            "https://shop.example.com:99999",
            "https://[::1",
        ),
        *("https://localhost", "https://a.localhost.", "https://shop", "https://db.internal"),
        *(
            "https://127.0.0.1",
            "https://10.0.0.1",
            "https://[::ffff:a00:1]",
            "https://[fe80::1%25a]",
        ),
        *(
            "https://2130706433",
            "https://0x7f.1",
            "https://127.1",
            "https://\u2460\u2461\u2466.0.0.1",
        ),
        *("https://a..com", "https://a.com/x y", "https://a.com/\r\nX: y", "https://a.com\\@b.com"),
        "https://me:hunter2@10.0.0.1/?hunter2",
        pytest.param("https://a.com/" + "x" * 2000, id="long"),
    ],
)
def test_url_that_could_never_be_delivered_is_refused_and_not_quoted(url):
    with pytest.raises(InvalidUrlError) as refused:
        check_url(url, allow_loopback=False)
    assert "hunter2" not in str(refused.value)


@pytest.mark.parametrize(
    ("typed", "shown", "request_target"),
    [
        (" HTTPS://Shop.Example.com:443\n", "https://shop.example.com/", "/"),
        ("https://u:p@a.pl:8443/?wc-api=x#top", "https://a.pl:8443/", "/?wc-api=x"),
        ("https://żółć.pl/ż?a=%20", "https://xn--kda4b0koi.pl/%C5%BC", "/%C5%BC?a=%20"),
        ("https://\uff53hop.pl", "https://shop.pl/", "/"),
        (f"https://[{PUBLIC_V6}]/x", f"https://[{PUBLIC_V6}]/x", "/x"),
    ],
)
def test_url_is_taken_as_typed_and_shown_without_its_secrets(typed, shown, request_target):
    url = check_url(typed, allow_loopback=False)
    assert (str(url), url.request_target) == (shown, request_target)


@pytest.mark.parametrize("host", ["localhost:8080", "127.0.0.1", "[::1]:3000", "shop.test"])
def test_local_stack_takes_http_on_this_machine(host):
    assert check_url(f"http://{host}/", allow_loopback=True).authority == host


@pytest.mark.parametrize(
    ("aws", "local"),
    [
        ("", False),
        ("https://dynamodb.example.com", False),
        ("http://127.0.0.1:4566", True),
        ("http://localhost", True),
    ],
)
def test_stack_is_local_only_when_aws_is_emulated_on_this_machine(aws, local):
    assert WebhookSettings(aws_endpoint_url=aws).allow_loopback == local


@pytest.mark.parametrize(
    "login",
    [
        *("anna.nowak:2024/Zima", "anna.nowak:2024?Zima", "anna.nowak:2024#Zima", "anna:Zima/24"),
        *("anna.nowak:/Zima", "anna@example.com:1/Zima", "anna:a@b.pl/Zima", "anna.pl/x:Zima"),
        *("anna:[Zima", "anna:Zima]"),
    ],
)
def test_password_that_is_not_escaped_is_refused_and_not_shown(login):
    with pytest.raises(InvalidUrlError, match="write / as %2F") as refusal:
        check_url(f" HTTPS://{login}@shop.example.com/hook", allow_loopback=False)
    assert "Zima" not in str(refusal.value)


@pytest.mark.parametrize(
    "url",
    [
        "https://anna.nowak:2024%2FZima@shop.example.com/hook",
        "https://anna@example.com:Zi@ma.pl@shop.example.com/hook",
        "https://shop.example.com/hooks/anna@example.com",
        "https://shop.example.com/hook?reply=mailto:anna@example.com",
        "https://anna:Zima@shop.example.com:8443/@anna/hook",
    ],
)
def test_at_sign_that_leaves_no_doubt_about_the_host_is_taken(url):
    assert check_url(url, allow_loopback=False).host == "shop.example.com"


@pytest.mark.parametrize(
    ("url", "local", "reason"),
    [
        ("http://a.pl", False, "The URL must begin with https://."),
        ("https://10.0.0.1", False, "The URL must have a public address."),
        ("https://a.localhost", False, "The URL must have a public address."),
        (
            "http://a.pl",
            True,
            "The URL must be on this machine, or be https with a public address.",
        ),
        ("https://a.pl/" + "x" * 1988, False, "The URL is longer than 2000 characters."),
        (
            "https://a.pl/a b",
            False,
            "The URL has a space, a backslash or a control character in it.",
        ),
        ("a.pl/hook", False, "Give the whole URL, such as https://shop.example.com/webhook."),
        ("https://a.pl:0", False, "The URL's host or port is not valid."),
        ("https://a.pl:x", False, "The URL's host or port is not valid."),
        ("https://", False, "The URL's host or port is not valid."),
        ("https://[2606:2800::1%25eth0]", False, "The URL's host or port is not valid."),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refusal_says_what_is_wrong(url, local, reason):
    with pytest.raises(InvalidUrlError) as refusal:
        check_url(url, allow_loopback=local)
    assert str(refusal.value) == reason


@pytest.mark.parametrize(
    "url", [f"https://{PUBLIC}/", "https://a.example.com./", "https://a.pl/" + "x" * 1987], ids=len
)
def test_public_url_is_taken_up_to_the_longest(url):
    assert str(check_url(url, allow_loopback=False)) == url


@pytest.mark.parametrize(
    ("login", "header"), [("", None), ("me@", "Basic bWU6"), (":pw@", "Basic OnB3")]
)
def test_user_name_or_password_alone_is_sent_too(login, header):
    assert parse_url(f"https://{login}a.pl").authorization == header


def test_characters_that_a_url_may_hold_are_sent_as_typed():
    assert parse_url("https://a.pl/a:b,c%2F?d=e/f&g").request_target == "/a:b,c%2F?d=e/f&g"


@pytest.mark.parametrize(
    ("url", "text", "revealed"),
    [
        ("https://me:long:a@a.pl", "long:a", True),
        ("https://me:%FFsecret@a.pl", "nginx", False),
        ("https://a.pl/?key=c2VjcmV0=", "c2VjcmV0=", True),
        ("https://a.pl/", "xxxx", False),
    ],
)
def test_text_that_repeats_a_secret_of_the_url_is_recognised(url, text, revealed):
    assert parse_url(url).is_revealed_by(text) == revealed
