"""The parameters of a start, in hash order.

The gateway's editions number them differently but order them alike, so this is a list and
holds no numbers.
"""

from autopay.protocol import formats
from autopay.protocol.formats import BOOLEAN, Format, digits, one_of, text

_POLISH = "A-Za-zĄĆĘŁŃÓŚŹŻąćęłńóśźż"

TIME = Format(r"[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:]{8}", "a time as YYYY-MM-DD hh:mm:ss")
_DATE = Format("[0-9]{4}-[0-9]{2}-[0-9]{2}", "a date as YYYY-MM-DD")
_COUNTRY = Format("[A-Z]{2}", "a two-letter country code")
_BASE64 = "[A-Za-z0-9+/=]"
_EMAIL = Format(
    rf"(?={formats.PRINTABLE}{{3,255}}\Z)[^@\s]+@[^@\s]+",
    "an e-mail address of at most 255 characters",
)


def _words(high: int, marks: str) -> Format:
    """Polish and Latin letters, digits, spaces and the given marks."""
    escaped = "".join(f"\\{mark}" for mark in marks)
    called = f"letters, digits, spaces or {' '.join(marks)}"
    return text(1, high, f"[{_POLISH}0-9 {escaped}]", called)


# Real names and addresses hold spaces, hyphens and dots, which the gateway's table omits.
_ADDRESS = _words(64, "-./'")

PARAMETERS: dict[str, Format] = {
    "ServiceID": formats.SERVICE_ID,
    "OrderID": formats.ORDER_ID,
    "Amount": formats.AMOUNT,
    "Description": text(1, 79, "[A-Za-z0-9 .:/,-]", "Latin letters, digits, spaces or . : / , -"),
    "GatewayID": formats.GATEWAY_ID,
    "Currency": formats.CURRENCY,
    "CustomerEmail": _EMAIL,
    "Language": one_of("PL", "EN", "DE", "CS", "ES", "FR", "IT"),
    "CustomerNRB": formats.alphanumeric(15, 32),
    "SwiftCode": formats.alphanumeric(8, 11),
    "ForeignTransferMode": one_of("SEPA", "SWIFT"),
    "TaxCountry": text(1, 64),
    "CustomerIP": text(1, 39, "[0-9A-Fa-f.:]", "characters of an IP address"),
    "Title": _words(95, '.-/,!()"'),
    "ReceiverName": _words(35, ".-/,!()=[]{};:?"),
    "ReceiverCountryCode": _COUNTRY,
    "ReceiverCity": _words(35, ".,'-()"),
    "ReceiverPostalCode": text(2, 16),
    "ReceiverStreet": text(1, 70),
    "ReceiverBuildingNumber": text(1, 16),
    "ReceiverFlatNumber": text(1, 16),
    "Products": text(1, 10_000, _BASE64, "characters of Base64"),
    "CustomerPhone": digits(9, 15),
    "CustomerPesel": digits(11, 11),
    "ValidityTime": TIME,
    "CustomerNumber": text(1, 35),
    "InvoiceNumber": text(1, 100),
    "CompanyName": text(1, 150),
    "Nip": digits(1, 10),
    "Regon": digits(9, 14),
    "VerificationFName": _words(32, "-'"),
    "VerificationLName": _words(64, "-'"),
    "VerificationStreet": _ADDRESS,
    "VerificationStreetHouseNo": _ADDRESS,
    "VerificationStreetStaircaseNo": _ADDRESS,
    "VerificationStreetPremiseNo": _ADDRESS,
    "VerificationPostalCode": Format("[0-9]{2}-[0-9]{3}", "a postal code as NN-NNN"),
    "VerificationCity": _ADDRESS,
    "VerificationNRB": digits(1, 26),
    "LinkValidityTime": TIME,
    "RecurringAcceptanceState": one_of("NOT_APPLICABLE", "ACCEPTED", "PROMPT", "FORCE"),
    "RecurringAction": one_of(
        *("INIT_WITH_PAYMENT", "INIT_WITH_REFUND", "INIT_WITHOUT_PAYMENT"),
        *("AUTO", "MANUAL", "DEACTIVATE"),
    ),
    "ClientHash": formats.CLIENT_HASH,
    "OperatorName": one_of("Plus", "Play", "Orange", "T-Mobile"),
    "ICCID": digits(12, 19),
    "AuthorizationCode": digits(6, 6),
    "ScreenType": one_of("FULL"),
    "BlikUIDKey": text(1, 64, "[A-Za-z0-9_]", "Latin letters, digits or underscores"),
    "BlikUIDLabel": text(1, 20, "[A-Za-z0-9 .:@,-]", "Latin letters, digits, spaces or . : @ , -"),
    "BlikAMKey": digits(1, 64),
    "ReturnURL": formats.WEB_ADDRESS,
    "TransactionSettlementMode": one_of("COMMON", "NONE"),
    "PaymentToken": text(1, 100_000, _BASE64, "characters of Base64"),
    "DocNumber": text(1, 150),
    "Hold": BOOLEAN,
    "MerchantConfirmationRequired": BOOLEAN,
    "HoldType": one_of("FINAL_AUTHORIZATION", "PREAUTHORIZATION"),
    "RecurringAcceptanceID": text(1, 10),
    "RecurringAcceptanceTime": TIME,
    "DefaultRegulationAcceptanceState": one_of("ACCEPTED"),
    "DefaultRegulationAcceptanceID": text(1, 10),
    "DefaultRegulationAcceptanceTime": TIME,
    "WalletType": one_of("SDK_NATIVE", "WIDGET"),
    "RecurringValidityTime": _DATE,
    "ServiceURL": text(1, 1000),
    "MCC": digits(4, 4),
    "BlikPPLabel": text(1, 35),
    "BlikPPRefuseNotSupported": BOOLEAN,
    "ReceiverNameForFront": text(1, 35),
    "AccountHolderName": text(1, 100),
    "UserAgent": text(1, 150),
    "PayerNip": digits(1, 35),
    "PayerFirmName": text(1, 255),
    "PayerStreet": text(1, 70),
    "PayerHouse": text(1, 16),
    "PayerFlat": text(1, 16),
    "PayerCity": text(1, 35),
    "PayerPostCode": text(2, 16),
    "PayerCountryCode": _COUNTRY,
    "IPKSeFTransaction": BOOLEAN,
    "IPKSeFLinkValidityTime": TIME,
    "PlatformName": text(1, 100),
    "PlatformVersion": text(1, 100),
    "PlatformPluginVersion": text(1, 100),
}
