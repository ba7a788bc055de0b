"""Whatever arrives without the key: no 5xx, no write, and no signature over unchecked text."""

import base64
import os
import random
import re
from collections import Counter
from urllib.parse import quote

from autopay.local import api_gateway
from autopay.local.emulator import DEFAULT_SERVICES
from tests.support.memory import MemoryAws
from tests.support.messages import form, ipn, istn, itn, rpan, rpdn

CASES = int(os.environ.get("FUZZ_CASES", "6000"))
SEEDS = [build(hash="0" * 64).encode() for build in (itn, ipn, istn, rpan, rpdn)]
PIECES = (
    *(
        b"|",
        b"&#124;",
        b"&#10;",
        b"&#0;",
        b"&amp;",
        b"&x;",
        b"<![CDATA[|]]>",
        b"<!--",
        b"-->",
        b" ",
    ),
    *(b"<a/>", b"<a>", b"</a>", b"<x:a/>", b"<param/>", b"<hash/>", b"<product>1</product>", b"\n"),
    *(
        b'<!DOCTYPE a [<!ENTITY x "|">]>',
        b' xmlns="a}b"',
        b' xmlns:a="b"',
        b"<?a?>",
        b"UTF-7",
        b".",
    ),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"\x00", b"\xc5", "ż\u0661".encode(), b"%", b"=", b"+", b"&"),
)
SIGNED = re.compile(
    r"<\?xml[^>]+><confirmationList><serviceID>[12]</serviceID><\w+><\w+>"
    r"<\w+>[A-Za-z0-9_+/=-]{0,64}</\w+><confirmation>NOTCONFIRMED</confirmation></\w+></\w+>"
    r"<hash>[0-9a-f]{64}</hash></confirmationList>"
)


def mutate(chance, data):
    for _ in range(chance.choice([1, 1, 2, 5])):
        tags = [match.end() for match in re.finditer(b">", data)]
        at = chance.choice(tags) if tags and chance.random() < 0.6 else chance.randint(0, len(data))
        end = at + chance.randint(0, 30)
        data = chance.choice(
            [
                data[:at] + chance.choice(PIECES) + data[at:],
                data[:at] + chance.choice(PIECES) + data[at:],
                data[:at] + data[end:],
                data[:end] + data[at:],
                data[:at] + chance.randbytes(2) + data[at + 2 :],
                re.sub(
                    rb"<(\w+)>[^<]*</\1>", lambda m: m[0] * chance.choice([1] * 20 + [0, 2]), data
                ),
            ]
        )
    return data


def body_of(chance):
    xml = chance.choice(SEEDS)
    layer = chance.choice(["xml", "xml", "xml", "base64", "form"])
    if layer == "base64":
        return b"transactions=" + quote(mutate(chance, base64.b64encode(xml))).encode()
    return form(mutate(chance, xml)) if layer == "xml" else mutate(chance, form(xml))


def test_fuzzed_notifications():
    chance, statuses = random.Random(1), Counter()
    with MemoryAws(DEFAULT_SERVICES).installed() as aws:
        for _ in range(CASES):
            body = body_of(chance)
            reply = api_gateway.invoke("POST", "/itn", body)
            statuses[reply["statusCode"]] += 1
            assert reply["statusCode"] in (200, 400), body
            if reply["statusCode"] == 200:
                assert SIGNED.fullmatch(reply["body"]), body
            else:
                assert not re.search("[0-9a-f]{32}", reply["body"]), body
    assert aws.items == {}
    assert min(statuses[200], statuses[400]) > CASES / 20


def test_entity_bomb_is_refused_unexpanded():
    levels = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    bomb = f'<!DOCTYPE a [<!ENTITY e0 "x">{levels}]><transactionList>&e12;</transactionList>'
    with MemoryAws(DEFAULT_SERVICES).installed():
        reply = api_gateway.invoke("POST", "/itn", form(bomb))
    assert (reply["statusCode"], "DOCTYPE" in reply["body"]) == (400, True)
