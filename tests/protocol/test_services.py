import json

import pytest

from autopay.protocol.errors import InvalidValuesError, MalformedError
from autopay.protocol.services import Service, read_service, read_services, write_services

CLEAN = json.dumps(
    {"services": [{"service_id": "2", "key": "tajné"}]}, indent=2, ensure_ascii=False
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_file_saved_on_windows_reads_the_same(encoding):
    data = CLEAN.replace("\n", "\r\n").encode(encoding)
    assert read_services(data) == {"2": Service("2", "tajné")}


def test_settings_as_people_type_them():
    typed = {"service_id": 2, "key": " k\n", "algorithm": "SHA-512", "currency": "eur"}
    typed |= {"previous_key": "", "return_url": None, "status_model": "Simplified"}
    assert read_services(json.dumps({"services": [typed]}).encode()) == {
        "2": Service("2", "k", "sha512", "EUR", status_model="simplified")
    }


@pytest.mark.parametrize(
    ("name", "typed", "clean"),
    [
        ("checkout", " Hosted", "hosted"),
        ("merchant_name", " Kawa |\u00a0Wo\u0301z\n", "Kawa | Wóz"),
        ("accent_color", "0A7D55", "#0a7d55"),
        ("accent_color", "#F80", "#ff8800"),
        ("accent_color", " ", None),
        ("legal_texts", "Unsigned ", "unsigned"),
        ("merchant_name", "\x1b[1mKawa\x1b[0m\x00\u200b", "Kawa"),
        ("currency", "\uff25\uff35\uff32", "EUR"),
        ("commission", "PAYER", "payer"),
        ("gateway_languages", "en; de,EN", "EN,DE"),
        ("gateway_languages", ["en", "cs"], "EN,CS"),
        ("gateway_languages", [], None),
        ("return_url", "myshop://paid", "myshop://paid"),
    ],
)
def test_page_settings_as_people_type_them(name, typed, clean):
    assert getattr(read_service({"service_id": 2, "key": "k", name: typed}), name) == clean


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("checkout", "own"),
        ("legal_texts", False),
        ("commission", "2%"),
        ("gateway_languages", "EN,UK"),
        ("merchant_name", "x" * 81),
        ("accent_color", "red"),
        ("accent_color", "#fff;}*{display:none"),
        ("logo_url", "data:image/png;base64,AA"),
        ("return_url", "javascript://%0aalert(1)"),
    ],
)
def test_page_setting_outside_its_format_is_refused(name, value):
    with pytest.raises(InvalidValuesError, match=f"^{name}: must be"):
        read_service({"service_id": 2, "key": "k", name: value})


def test_unused_page_settings_are_not_written():
    (written,) = json.loads(write_services([Service("2", "k")]))["services"]
    assert written.keys().isdisjoint({"checkout", "merchant_name", "logo_url", "accent_color"})


def test_what_is_written_reads_back_and_never_shows_its_keys():
    service = Service("2", "s3cret", previous_key="0ld", return_url="https://a.invalid/")
    assert read_services(write_services([service]).encode()) == {"2": service}
    assert "s3cret" not in repr(service) + repr(service.signer)
    assert "0ld" not in repr(service)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"services": [{"service_id": "2"}]}', r"services\[0\]: key: is required"),
        ('{"services": [{"service_id": "x", "key": "s3cret"}]}', "service_id: must be"),
        ('{"services": [{"service_id": "2", "key": "s3cret", "algo": "md5"}]}', "algo: is not"),
        ('{"services": [{"service_id": "2", "key": ["s3cret"]}]}', "key: must be"),
        ('{"services": [{"service_id": 2, "key": "a"}, {"service_id": "2", "key": "b"}]}', "twice"),
        ('{"services": [{"service_id": "2", "key": "s3cret", "key": "b"}]}', "two different"),
        ('{"services": [{"service_id": "2", "key": s3cret}]}', "line 1, column 42"),
        ('{"services": [{"service_id": "2", "key": "s3cretż"}]}', "save it as UTF-8"),
        ('{"service_id": "2", "key": "s3cret"}', "not of the form"),
    ],
)
def test_bad_file_names_the_cause_and_not_the_key(text, cause):
    with pytest.raises(MalformedError, match=cause) as raised:
        read_services(text.encode("cp1250"))
    assert "s3cret" not in str(raised.value)
