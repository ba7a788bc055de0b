import random

import pytest

from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.parameters import PARAMETERS
from autopay.protocol.signing import Key
from autopay.protocol.start import sign_start
from tests.support.messages import digest

# Every parameter, in the gateway's order.
LISTING = """
ServiceID=2; OrderID=100; Amount=1.50; Description=Order 7, blue; GatewayID=0; Currency=PLN;
CustomerEmail=a@example.com; Language=PL; CustomerNRB=12345678901234567890123456;
SwiftCode=BREXPLPW; ForeignTransferMode=SEPA; TaxCountry=Polska; CustomerIP=::1;
Title=Zwrot (część); ReceiverName=Żak; ReceiverCountryCode=PL; ReceiverCity=Łódź;
ReceiverPostalCode=90-001; ReceiverStreet=Długa; ReceiverBuildingNumber=1; ReceiverFlatNumber=2;
Products=QQ==; CustomerPhone=500600700; CustomerPesel=00000000000;
ValidityTime=2026-07-01 12:00:00; CustomerNumber=K1; InvoiceNumber=FV/1; CompanyName=A & B;
Nip=1234567890; Regon=123456789; VerificationFName=Łucja; VerificationLName=Żak-Nowak;
VerificationStreet=3 Maja; VerificationStreetHouseNo=3; VerificationStreetStaircaseNo=4;
VerificationStreetPremiseNo=5; VerificationPostalCode=81-718; VerificationCity=Zielona Góra;
VerificationNRB=123; LinkValidityTime=2026-07-01 11:00:00; RecurringAcceptanceState=ACCEPTED;
RecurringAction=INIT_WITH_PAYMENT; ClientHash=abc; OperatorName=T-Mobile; ICCID=123456789012;
AuthorizationCode=000123; ScreenType=FULL; BlikUIDKey=k_1; BlikUIDLabel=a@b; BlikAMKey=7;
ReturnURL=https://shop.invalid/r?a=1; TransactionSettlementMode=NONE; PaymentToken=Qg==;
DocNumber=D1; Hold=true; MerchantConfirmationRequired=false; HoldType=PREAUTHORIZATION;
RecurringAcceptanceID=8; RecurringAcceptanceTime=2026-06-01 10:00:00;
DefaultRegulationAcceptanceState=ACCEPTED; DefaultRegulationAcceptanceID=9;
DefaultRegulationAcceptanceTime=2026-06-01 09:00:00; WalletType=WIDGET;
RecurringValidityTime=2027-01-01; ServiceURL=https://shop.invalid; MCC=5411; BlikPPLabel=Abo;
BlikPPRefuseNotSupported=true; ReceiverNameForFront=Sklep; AccountHolderName=Jan; UserAgent=UA/1;
PayerNip=11; PayerFirmName=Firma; PayerStreet=Krótka; PayerHouse=12; PayerFlat=13; PayerCity=Sopot;
PayerPostCode=81-001; PayerCountryCode=DE; IPKSeFTransaction=true;
IPKSeFLinkValidityTime=2026-08-01 00:00:00; PlatformName=P; PlatformVersion=1.0;
PlatformPluginVersion=2.0
"""
EVERY = dict(pair.strip().split("=", 1) for pair in LISTING.split(";"))
REQUIRED = {name: EVERY[name] for name in ("ServiceID", "OrderID", "Amount")}


@pytest.mark.parametrize(
    "left_out", [["IPKSeFLinkValidityTime"], ["ValidityTime", "LinkValidityTime"]]
)
def test_parameters_are_hashed_in_the_gateways_order_however_they_are_given(left_out):
    assert set(EVERY) == set(PARAMETERS)
    ordered = [pair for pair in EVERY.items() if pair[0] not in left_out]
    shuffled = random.Random(1).sample(ordered, len(ordered))
    expected = digest(*dict(ordered).values(), "key")
    assert list(sign_start(dict(shuffled), Key("key")).items()) == [*ordered, ("Hash", expected)]


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("stray", ["|", "\n", "\x00", "\ud800"])
def test_no_parameter_takes_a_bar_or_a_control_character(name, stray):
    for value in (EVERY[name][:-1] + stray, stray + EVERY[name][1:], EVERY[name] + stray):
        with pytest.raises(InvalidValuesError) as raised:
            sign_start(REQUIRED | {name: value}, Key("key"))
        assert list(raised.value.faults) == [name]


def test_ksef_validity_excludes_the_others():
    with pytest.raises(InvalidValuesError, match="IPKSeFLinkValidityTime"):
        sign_start(EVERY, Key("key"))
