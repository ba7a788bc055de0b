"""The parameters of a start, in hash order, and the one rule that each follows.

A value in its format is signed as it is. Any other is normalised. If it is still wrong, a
parameter that decides money or identity is refused, and one that is only shown is left out.

The gateway's editions number the parameters differently but order them alike, so this is a list
and holds no numbers.
"""

from enum import Enum
from typing import NamedTuple

from autopay.protocol import formats
from autopay.protocol.formats import BOOLEAN, Format, digits, one_of, text


class Spelling(Enum):
    """How a value that is not in its format is normalised. Warnings quote these texts."""

    EXACT = "trimmed"
    LINE = "put on one line, with plain quotes and hyphens"
    CAPITALS = "written in capitals"
    WORD = "read in any case"
    DIGITS = "stripped of spaces, hyphens and a final .0"
    NIP = "stripped of spaces, hyphens and a leading PL, if 10 digits remain"
    NRB = "stripped of spaces, hyphens and a leading PL, if 26 digits remain"
    ACCOUNT = "stripped of spaces and hyphens, in capitals"
    POSTAL_CODE = "given its hyphen"
    BASE64 = "stripped of line breaks"
    IP_ADDRESS = "reduced to the first address, without brackets or zone"
    DATE = "read as a date"
    TIME = "read as a time, and written in Warsaw's"
    DEADLINE = "read as a time, or a date's end, and written in Warsaw's"
    # The rest lose or change something, so they are only for values that are just shown.
    EMAIL = "reduced to the first bare address"
    PHONE = "reduced to the digits of the first number"
    LOCALE = "reduced to the language's code"
    PLAIN = "made one line of plain text that fits"
    LATIN = "made one line of plain Latin text that fits"


class Rule(NamedTuple):
    format: Format
    spelling: Spelling
    # True if it affects money or identity, so that a wrong value is refused. Otherwise a wrong
    # value is left out.
    decides: bool
    # It is shown only, but describes the payer, so no warning may quote it.
    personal: bool = False


def _decides(expected: Format, spelling: Spelling = Spelling.EXACT) -> Rule:
    return Rule(expected, spelling, decides=True)


def _shown(expected: Format, spelling: Spelling = Spelling.PLAIN) -> Rule:
    return Rule(expected, spelling, decides=False)


def _personal(expected: Format, spelling: Spelling = Spelling.PLAIN) -> Rule:
    return Rule(expected, spelling, decides=False, personal=True)


def _number(low: int, high: int) -> Rule:
    return _decides(digits(low, high), Spelling.DIGITS)


def _choice(*words: str) -> Rule:
    return _decides(one_of(*words), Spelling.WORD)


def _line(low: int, high: int) -> Rule:
    return _decides(text(low, high), Spelling.LINE)


def _letters(high: int, marks: str) -> Rule:
    """Polish and Latin letters, digits, spaces and the given marks."""
    escaped = "".join(f"\\{mark}" if mark in "-[]" else mark for mark in marks)
    alphabet = f"[A-Za-zĄĆĘŁŃÓŚŹŻąćęłńóśźż0-9 {escaped}]"
    called = f"letters, digits, spaces or {' '.join(marks)}"
    return _decides(text(1, high, alphabet, called), Spelling.LINE)


def _latin(high: int, marks: str) -> Format:
    called = f"Latin letters, digits, spaces or {' '.join(marks)}"
    return text(1, high, f"[A-Za-z0-9 {marks}]", called)


def _base64(high: int) -> Rule:
    return _decides(text(1, high, "[A-Za-z0-9+/=]", "characters of Base64"), Spelling.BASE64)


TIME = Format(r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:]{8}", "a time as YYYY-MM-DD hh:mm:ss")
_DATE = Format("[0-9]{4}-[0-9]{2}-[0-9]{2}", "a date as YYYY-MM-DD")
_COUNTRY = Format("[A-Z]{2}", "a two-letter country code")
_POSTAL_CODE = Format("[0-9]{2}-[0-9]{3}", "a postal code as NN-NNN")
_IP_ADDRESS = text(1, 39, "[0-9A-Fa-f.:]", "characters of an IP address")
_BLIK_KEY = text(1, 64, "[A-Za-z0-9_]", "Latin letters, digits or underscores")
_EMAIL = Format(
    rf"(?={formats.PRINTABLE}{{3,255}}\Z)[^@\s]+@[^@\s]+",
    "an e-mail address of at most 255 characters",
)
# A tax office's title ends in this literal, which the gateway fills in.
_TAX_ENDING = "{idtransremote_out}"
_PLAIN_TITLE = _letters(95, '.-/,!()"').format
_TITLE = Format(
    rf"(?=.{{1,95}}\Z){_PLAIN_TITLE.alphabet}+(?:\{_TAX_ENDING})?",
    f"{_PLAIN_TITLE.meaning}, which may end in {_TAX_ENDING}",
    _PLAIN_TITLE.alphabet,
)

_MOMENT = _decides(TIME, Spelling.TIME)
_DEADLINE = _decides(TIME, Spelling.DEADLINE)
_FLAG = _decides(BOOLEAN, Spelling.WORD)
# Real names and addresses hold spaces, hyphens and dots, which the gateway's table omits.
_ADDRESS = _letters(64, "-./'")

RULES: dict[str, Rule] = {
    "ServiceID": _decides(formats.SERVICE_ID),
    "OrderID": _decides(formats.ORDER_ID),
    "Amount": _decides(formats.AMOUNT),
    "Description": _shown(_latin(79, ".:/,-"), Spelling.LATIN),
    "GatewayID": _decides(formats.GATEWAY_ID),
    "Currency": _decides(formats.CURRENCY, Spelling.CAPITALS),
    "CustomerEmail": _personal(_EMAIL, Spelling.EMAIL),
    "Language": _shown(one_of("PL", "EN", "DE", "CS", "ES", "FR", "IT"), Spelling.LOCALE),
    "CustomerNRB": _decides(formats.alphanumeric(15, 32), Spelling.ACCOUNT),
    "SwiftCode": _decides(formats.alphanumeric(8, 11), Spelling.ACCOUNT),
    "ForeignTransferMode": _choice("SEPA", "SWIFT"),
    "TaxCountry": _line(1, 64),
    "CustomerIP": _decides(_IP_ADDRESS, Spelling.IP_ADDRESS),
    "Title": _decides(_TITLE, Spelling.LINE),
    "ReceiverName": _letters(35, ".-/,!()=[]{};:?"),
    "ReceiverCountryCode": _decides(_COUNTRY, Spelling.CAPITALS),
    "ReceiverCity": _letters(35, ".,'-()"),
    "ReceiverPostalCode": _line(2, 16),
    "ReceiverStreet": _line(1, 70),
    "ReceiverBuildingNumber": _line(1, 16),
    "ReceiverFlatNumber": _line(1, 16),
    "Products": _base64(10_000),
    "CustomerPhone": _personal(digits(9, 15), Spelling.PHONE),
    "CustomerPesel": _number(11, 11),
    "ValidityTime": _DEADLINE,
    "CustomerNumber": _line(1, 35),
    "InvoiceNumber": _line(1, 100),
    "CompanyName": _line(1, 150),
    "Nip": _decides(digits(1, 10), Spelling.NIP),
    "Regon": _number(9, 14),
    "VerificationFName": _letters(32, "-'"),
    "VerificationLName": _letters(64, "-'"),
    "VerificationStreet": _ADDRESS,
    "VerificationStreetHouseNo": _ADDRESS,
    "VerificationStreetStaircaseNo": _ADDRESS,
    "VerificationStreetPremiseNo": _ADDRESS,
    "VerificationPostalCode": _decides(_POSTAL_CODE, Spelling.POSTAL_CODE),
    "VerificationCity": _ADDRESS,
    "VerificationNRB": _decides(digits(1, 26), Spelling.NRB),
    "LinkValidityTime": _DEADLINE,
    "RecurringAcceptanceState": _choice("NOT_APPLICABLE", "ACCEPTED", "PROMPT", "FORCE"),
    "RecurringAction": _choice(
        *("INIT_WITH_PAYMENT", "INIT_WITH_REFUND", "INIT_WITHOUT_PAYMENT"),
        *("AUTO", "MANUAL", "DEACTIVATE"),
    ),
    "ClientHash": _decides(formats.CLIENT_HASH),
    "OperatorName": _choice("Plus", "Play", "Orange", "T-Mobile"),
    "ICCID": _number(12, 19),
    "AuthorizationCode": _number(6, 6),
    "ScreenType": _shown(one_of("FULL"), Spelling.WORD),
    "BlikUIDKey": _decides(_BLIK_KEY),
    "BlikUIDLabel": _personal(_latin(20, ".:@,-"), Spelling.LATIN),
    "BlikAMKey": _decides(digits(1, 64)),
    "ReturnURL": _decides(formats.WEB_ADDRESS),
    "TransactionSettlementMode": _choice("COMMON", "NONE"),
    "PaymentToken": _base64(100_000),
    "DocNumber": _line(1, 150),
    "Hold": _FLAG,
    "MerchantConfirmationRequired": _FLAG,
    "HoldType": _choice("FINAL_AUTHORIZATION", "PREAUTHORIZATION"),
    "RecurringAcceptanceID": _line(1, 10),
    "RecurringAcceptanceTime": _MOMENT,
    "DefaultRegulationAcceptanceState": _choice("ACCEPTED"),
    "DefaultRegulationAcceptanceID": _line(1, 10),
    "DefaultRegulationAcceptanceTime": _MOMENT,
    "WalletType": _choice("SDK_NATIVE", "WIDGET"),
    "RecurringValidityTime": _decides(_DATE, Spelling.DATE),
    # With the MCC, it says which shop an integrator's payment is for.
    "ServiceURL": _line(1, 1000),
    "MCC": _number(4, 4),
    "BlikPPLabel": _shown(text(1, 35)),
    "BlikPPRefuseNotSupported": _FLAG,
    "ReceiverNameForFront": _shown(text(1, 35)),
    "AccountHolderName": _line(1, 100),
    "UserAgent": _personal(text(1, 150)),
    "PayerNip": _decides(digits(1, 35), Spelling.NIP),
    "PayerFirmName": _personal(text(1, 255)),
    "PayerStreet": _personal(text(1, 70)),
    "PayerHouse": _personal(text(1, 16)),
    "PayerFlat": _personal(text(1, 16)),
    "PayerCity": _personal(text(1, 35)),
    "PayerPostCode": _personal(text(2, 16)),
    "PayerCountryCode": _personal(_COUNTRY, Spelling.CAPITALS),
    "IPKSeFTransaction": _FLAG,
    "IPKSeFLinkValidityTime": _DEADLINE,
    "PlatformName": _shown(text(1, 100)),
    "PlatformVersion": _shown(text(1, 100)),
    "PlatformPluginVersion": _shown(text(1, 100)),
}

PARAMETERS: dict[str, Format] = {name: rule.format for name, rule in RULES.items()}
