"""Services (merchant accounts at the gateway) and the document that lists them."""

import json
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from autopay.protocol import formats
from autopay.protocol.errors import InvalidValuesError, MalformedError
from autopay.protocol.json_text import read_object
from autopay.protocol.signing import ALGORITHMS, Key
from autopay.protocol.whitespace import one_line


@dataclass(frozen=True)
class Service:
    service_id: str
    key: str = field(repr=False)
    algorithm: str = "sha256"
    currency: str = "PLN"
    previous_key: str | None = field(default=None, repr=False)
    return_url: str | None = None
    status_model: str = "full"
    channel_list: str = "json"
    # The rest is for the payer's pages. A None is not written to the secret, so an earlier release
    # can still read it.
    checkout: str | None = None
    merchant_name: str | None = None
    logo_url: str | None = None
    accent_color: str | None = None
    # "unsigned" reads legal texts without checking their hash.
    legal_texts: str | None = None
    # "payer" if the gateway adds its commission to what the payer pays.
    commission: str | None = None
    # The languages besides Polish that Autopay has enabled for its own pages, such as "EN,DE".
    gateway_languages: str | None = None
    # The addresses of an old system that still sells through this service. They may hold secrets.
    fallback_itn_url: str | None = field(default=None, repr=False)
    fallback_return_url: str | None = field(default=None, repr=False)

    @property
    def signer(self) -> Key:
        return Key(self.key, self.algorithm)

    def key_that_signed(self, values: Sequence[str], digest: str) -> Key | None:
        keys = (Key(secret, self.algorithm) for secret in (self.key, self.previous_key) if secret)
        return next((key for key in keys if key.verifies(values, digest)), None)


Services = Mapping[str, Service]

_KEY = formats.text(1, 512, r"[^\x00-\x1f\ud800-\udfff\ufeff]")
# Only its outline. The address guard checks it when it is set, and each time that it is used.
_FALLBACK_URL = formats.Format(
    r"(?i:https?)://[^\s\x00-\x1f\x7f-\x9f\ud800-\udfff]{1,1990}",
    "a whole https address with no spaces, such as https://shop.example.com/autopay",
)
_SETTINGS = {
    "service_id": formats.SERVICE_ID,
    "key": _KEY,
    "algorithm": formats.one_of(*ALGORITHMS),
    "currency": formats.CURRENCY,
    "previous_key": _KEY,
    "return_url": formats.RETURN_ADDRESS,
    "status_model": formats.one_of("full", "simplified"),
    "channel_list": formats.one_of("json", "xml"),
    "checkout": formats.one_of("redirect", "hosted"),
    "merchant_name": formats.text(1, 80, r"[^\x00-\x1f\x7f-\x9f\ud800-\udfff]"),
    "logo_url": formats.WEB_ADDRESS,
    "accent_color": formats.Format("#[0-9a-f]{6}", "a colour such as #0a7d55"),
    "legal_texts": formats.one_of("signed", "unsigned"),
    "commission": formats.one_of("merchant", "payer"),
    "gateway_languages": formats.Format(
        "(?:PL|EN|DE|CS|ES|FR|IT)(?:,(?:PL|EN|DE|CS|ES|FR|IT)){0,6}",
        "languages among PL, EN, DE, CS, ES, FR and IT, such as EN,DE",
    ),
    "fallback_itn_url": _FALLBACK_URL,
    "fallback_return_url": _FALLBACK_URL,
}
_CHOICES = [name for name, expected in _SETTINGS.items() if expected.words]
_CODES = (*_CHOICES, "service_id", "currency", "accent_color", "gateway_languages")


def read_service(settings: Mapping[str, Any]) -> Service:
    normalised = {name: _normalised(name, value) for name, value in settings.items()}
    given = {name: value for name, value in normalised.items() if value not in (None, "")}
    errors = {name: "is required" for name in ("service_id", "key") if name not in given}
    for name, value in given.items():
        if name not in _SETTINGS:
            errors[name] = "is not a setting; the settings are " + ", ".join(_SETTINGS)
        elif not isinstance(value, str) or not _SETTINGS[name].accepts(value):
            errors[name] = f"must be {_SETTINGS[name].meaning}"
    if errors:
        raise InvalidValuesError(errors)
    return Service(**given)


def read_services(data: bytes) -> dict[str, Service]:
    entries = read_object(data).get("services")
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise MalformedError('not of the form {"services": [{"service_id": ..., "key": ...}]}')
    services: dict[str, Service] = {}
    for index, entry in enumerate(entries):
        try:
            service = read_service(entry)
        except InvalidValuesError as error:
            raise MalformedError(f"services[{index}]: {error}") from None
        if service.service_id in services:
            raise MalformedError(f"service {service.service_id} is listed twice")
        services[service.service_id] = service
    return services


def write_services(services: Iterable[Service]) -> str:
    entries = [{k: v for k, v in asdict(service).items() if v is not None} for service in services]
    return json.dumps({"services": entries}, indent=2)


def _normalised(name: str, value: Any) -> Any:
    if name == "gateway_languages" and isinstance(value, list):
        value = ",".join(map(str, value))
    if isinstance(value, bool) or not isinstance(value, str | int):
        return value
    text = str(value).strip()
    if name in _CODES:
        # Full-width letters and digits, as East Asian keyboards type them.
        text = unicodedata.normalize("NFKC", text)
    if name == "currency":
        return text.upper()
    if name == "gateway_languages":
        return ",".join(dict.fromkeys(text.upper().replace(",", " ").replace(";", " ").split()))
    if name in _CHOICES:
        return text.lower().replace("-", "")
    if name == "merchant_name":
        return unicodedata.normalize("NFC", one_line(text))
    if _SETTINGS.get(name) is _FALLBACK_URL:
        return unicodedata.normalize("NFC", text)
    if name == "accent_color" and text:
        digits = text.lower().removeprefix("#")
        return "#" + ("".join(2 * digit for digit in digits) if len(digits) == 3 else digits)
    return text
