"""The formats of what merchants send, and the order in which a start is hashed."""

import re
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from ipaddress import ip_address

from autopay.sandbox.refusals import malformed
from autopay.sandbox.scheduler import WARSAW

Form = Mapping[str, str]
# Rejects a value by returning something false, or by raising ValueError.
Format = Callable[[str], object]


def matching(pattern: str) -> Format:
    return re.compile(pattern).fullmatch


def one_of(values: str) -> Format:
    return frozenset(values.split()).__contains__


def read_time(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=WARSAW)


def _chars(allowed: str, least: int, most: int) -> Format:
    return matching(f"[{allowed}]{{{least},{most}}}")


def _text(most: int, least: int = 1) -> Format:
    return _chars(r"^\x00-\x1f\x7f", least, most)


def _digits(least: int, most: int) -> Format:
    return _chars("0-9", least, most)


def _all(*formats: Format) -> Format:
    return lambda value: all(accepts(value) for accepts in formats)


def _base64(most: int) -> Format:
    return _all(_text(most), matching("[A-Za-z0-9+/]+={0,2}"), lambda value: len(value) % 4 == 0)


_LATIN = "A-Za-z0-9"
_POLISH = "A-Za-zĄĆĘŁŃÓŚŹŻąćęłńóśźż"
# Autopay lists only letters and digits, which few real names and addresses keep to.
_NAME = rf"{_POLISH} .'/\-"
_PLACE = _chars(f"0-9{_NAME}", 1, 64)
_TITLE = rf'[{_POLISH}0-9\s./,!()"\-]'
_TAX_TITLE = rf"/TI/{_TITLE}+\{{idtransremote_out\}}"
_DAY = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_TIME = _all(matching(f"{_DAY} [0-9]{{2}}:[0-9]{{2}}:[0-9]{{2}}"), read_time)
_COUNTRY = _chars("A-Z", 2, 2)
_BOOLEAN = one_of("true false")
_URL = _all(_text(1000), matching(r"(?i)https?://[^\s/?#]+\S*"))

START: dict[str, Format] = {
    "ServiceID": _digits(1, 10),
    "OrderID": _chars(rf"{_LATIN}_\-", 1, 32),
    "Amount": matching(r"[0-9]{1,14}\.[0-9]{2}"),
    # The slash is in the specification, though not in today's documentation.
    "Description": _chars(rf"{_LATIN} .:,/\-", 1, 79),
    "GatewayID": _digits(1, 5),
    "Currency": one_of("PLN EUR GBP USD CZK RON HUF BGN UAH SEK"),
    "CustomerEmail": _all(_text(255, 3), matching(r"[^@\s]+@[^@\s]+")),
    "Language": one_of("PL EN DE CS ES FR IT"),
    "CustomerNRB": matching("[0-9]{26}|[A-Z]{2}[0-9]{2}[A-Z0-9]{11,28}"),
    "SwiftCode": _chars(_LATIN, 8, 11),
    "ForeignTransferMode": one_of("SEPA SWIFT"),
    "TaxCountry": _text(64),
    "CustomerIP": _all(_text(39), ip_address),
    "Title": _all(matching("(?s).{1,95}"), matching(f"{_TITLE}+|{_TAX_TITLE}")),
    "ReceiverName": _chars(rf"{_POLISH}0-9\s./,!()=\[\]{{}};:?\-", 1, 35),
    "ReceiverCountryCode": _COUNTRY,
    "ReceiverCity": matching(r"(?:[^\W_]|[ .,'()\-]){1,35}"),
    "ReceiverPostalCode": _text(16, 2),
    "ReceiverStreet": _text(70),
    "ReceiverBuildingNumber": _text(16),
    "ReceiverFlatNumber": _text(16),
    "Products": _base64(10_000),
    "CustomerPhone": _digits(9, 15),
    "CustomerPesel": _digits(11, 11),
    "ValidityTime": _TIME,
    "CustomerNumber": _text(35),
    "InvoiceNumber": _text(100),
    "CompanyName": _text(150),
    "Nip": _digits(1, 10),
    "Regon": _digits(9, 14),
    "VerificationFName": _chars(_NAME, 1, 32),
    "VerificationLName": _chars(_NAME, 1, 64),
    "VerificationStreet": _PLACE,
    "VerificationStreetHouseNo": _PLACE,
    "VerificationStreetStaircaseNo": _PLACE,
    "VerificationStreetPremiseNo": _PLACE,
    "VerificationPostalCode": matching("[0-9]{2}-[0-9]{3}"),
    "VerificationCity": _PLACE,
    "VerificationNRB": _digits(1, 26),
    "LinkValidityTime": _TIME,
    "RecurringAcceptanceState": one_of("NOT_APPLICABLE ACCEPTED PROMPT FORCE"),
    "RecurringAction": one_of(
        "INIT_WITH_PAYMENT INIT_WITH_REFUND INIT_WITHOUT_PAYMENT AUTO MANUAL DEACTIVATE"
    ),
    "ClientHash": _text(64),
    "OperatorName": one_of("Plus Play Orange T-Mobile"),
    "ICCID": _digits(12, 19),
    "AuthorizationCode": _digits(6, 6),
    "ScreenType": one_of("FULL"),
    "BlikUIDKey": _chars(f"{_LATIN}_", 1, 64),
    "BlikUIDLabel": _chars(rf"{_LATIN} .:@,\-", 1, 20),
    "BlikAMKey": _digits(1, 64),
    "ReturnURL": _URL,
    "TransactionSettlementMode": one_of("COMMON NONE"),
    "PaymentToken": _base64(100_000),
    "DocNumber": _text(150),
    "Hold": _BOOLEAN,
    "MerchantConfirmationRequired": _BOOLEAN,
    "HoldType": one_of("FINAL_AUTHORIZATION PREAUTHORIZATION"),
    "RecurringAcceptanceID": _text(10),
    "RecurringAcceptanceTime": _TIME,
    "DefaultRegulationAcceptanceState": one_of("ACCEPTED"),
    "DefaultRegulationAcceptanceID": _text(10),
    "DefaultRegulationAcceptanceTime": _TIME,
    "WalletType": one_of("SDK_NATIVE WIDGET"),
    "RecurringValidityTime": _all(matching(_DAY), read_time),
    "ServiceURL": _URL,
    "MCC": _digits(4, 4),
    "BlikPPLabel": _text(35),
    "BlikPPRefuseNotSupported": _BOOLEAN,
    "ReceiverNameForFront": _text(35),
    "AccountHolderName": _text(100),
    "UserAgent": _text(150),
    "PayerNip": _digits(1, 35),
    "PayerFirmName": _text(255),
    "PayerStreet": _text(70),
    "PayerHouse": _text(16),
    "PayerFlat": _text(16),
    "PayerCity": _text(35),
    "PayerPostCode": _text(16, 2),
    "PayerCountryCode": _COUNTRY,
    "IPKSeFTransaction": _BOOLEAN,
    "IPKSeFLinkValidityTime": _TIME,
    # Undocumented. Autopay's own plugins hash them last.
    "PlatformName": _text(255),
    "PlatformVersion": _text(255),
    "PlatformPluginVersion": _text(255),
}

_MESSAGE_ID = _chars(_LATIN, 32, 32)
_REMOTE_ID = _chars(rf"{_LATIN}_\-", 1, 20)
PRODUCT_ID = _chars(rf"{_LATIN}_\-", 1, 36)

# The fields of every other call.
CALL: dict[str, Format] = {
    **START,
    "MessageID": _MESSAGE_ID,
    "RemoteID": _REMOTE_ID,
    "ProductID": PRODUCT_ID,
    "Currencies": matching("[A-Z]{3}(,[A-Z]{3})*"),
    "Language": one_of("PL EN DE FR IT ES CS RO SK HU UK EL HR SL TR BG"),
    "RemoteRefID": _REMOTE_ID,
    "serviceId": START["ServiceID"],
    "messageId": _MESSAGE_ID,
    "method": one_of("TRANSACTION_REFUND PRODUCT_REFUND BALANCE_PAYOFF"),
}


def check(form: Form, formats: Mapping[str, Format], required: Collection[str]) -> dict[str, str]:
    """Returns the values that are not empty, in the order of `formats` and without the hash."""
    if unknown := form.keys() - formats.keys() - {"Hash", "hash"}:
        raise malformed(f"Unknown parameter: {min(unknown)[:40]!a}")
    if missing := [name for name in required if not form.get(name)]:
        raise malformed(f"Required: {', '.join(missing)}")
    given = {name: form[name] for name in formats if form.get(name)}
    if wrong := [name for name, value in given.items() if not _accepts(formats[name], value)]:
        raise malformed(f"Wrong format: {', '.join(wrong)}")
    return given


def _accepts(accepts: Format, value: str) -> bool:
    try:
        return bool(accepts(value))
    except ValueError:
        return False
