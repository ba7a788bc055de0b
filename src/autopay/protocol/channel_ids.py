"""The channels whose ids the gateway documents, and that have rules of their own."""

from decimal import Decimal

PLAIN_BLIK, BLIK_WITH_APPROVAL, BLIK_WITHOUT_APPROVAL = BLIK = ("509", "522", "524")
CARD, RECURRING_CARD = CARDS = ("1500", "1503")
RECURRING = (BLIK_WITH_APPROVAL, BLIK_WITHOUT_APPROVAL, RECURRING_CARD)
# The cards and the wallets that can hold money.
HOLDING = (*CARDS, "1512", "1513", "1523")
APPLE_PAY = "1513"
# Pay-later and instalments.
CREDIT = ("523", "701", "702", "705", "706", "1506")
# BLIK's limit, in PLN, for a recurring charge that the payer does not approve.
MAX_BLIK_WITHOUT_APPROVAL = Decimal("2000.00")
