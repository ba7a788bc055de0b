"""What a payment status does to an order: the specification's full model (5.1), as data."""

from typing import NamedTuple

from autopay.orders.records import Status


class Row(NamedTuple):
    notify: bool
    fulfil: bool
    confirm: bool
    update: bool


NEW, PENDING, ON_HOLD = Status.NEW, Status.PENDING, Status.ON_HOLD
FAILURE, SUCCESS = Status.FAILURE, Status.SUCCESS
# The notification's remote id, against the order's.
NONE, SAME, OTHER = "none", "same", "other"
YES, NO = True, False

# fmt: off
SPECIFICATION = {
    # order   ITN      remote id  notify fulfil confirm update
    (NEW,     PENDING, NONE):  Row(YES,  NO,    YES,    YES),
    (NEW,     FAILURE, NONE):  Row(YES,  NO,    YES,    YES),
    (NEW,     SUCCESS, NONE):  Row(YES,  YES,   YES,    YES),
    (PENDING, PENDING, SAME):  Row(NO,   NO,    YES,    NO),
    (PENDING, FAILURE, SAME):  Row(YES,  NO,    YES,    YES),
    (PENDING, SUCCESS, SAME):  Row(YES,  YES,   YES,    YES),
    (FAILURE, PENDING, SAME):  Row(NO,   NO,    YES,    NO),
    (FAILURE, FAILURE, SAME):  Row(NO,   NO,    YES,    NO),
    (FAILURE, SUCCESS, SAME):  Row(YES,  YES,   YES,    YES),
    (SUCCESS, PENDING, SAME):  Row(NO,   NO,    YES,    NO),
    (SUCCESS, FAILURE, SAME):  Row(NO,   NO,    YES,    NO),
    (SUCCESS, SUCCESS, SAME):  Row(NO,   NO,    YES,    NO),
    (PENDING, PENDING, OTHER): Row(NO,   NO,    YES,    NO),
    (PENDING, FAILURE, OTHER): Row(YES,  NO,    YES,    YES),
    (PENDING, SUCCESS, OTHER): Row(YES,  YES,   YES,    YES),
    (FAILURE, PENDING, OTHER): Row(NO,   NO,    YES,    YES),
    (FAILURE, FAILURE, OTHER): Row(NO,   NO,    YES,    NO),
    (FAILURE, SUCCESS, OTHER): Row(YES,  YES,   YES,    YES),
    (SUCCESS, PENDING, OTHER): Row(NO,   NO,    YES,    NO),
    (SUCCESS, FAILURE, OTHER): Row(NO,   NO,    YES,    NO),
    (SUCCESS, SUCCESS, OTHER): Row(NO,   NO,    NO,     NO),
}

# ON_HOLD is newer than the specification. It never fulfils, and comes too late for an attempt
# that has failed. Only a payment or its own attempt's failure ends it.
HOLDS = {
    # order   ITN      remote id  notify fulfil confirm update
    (NEW,     ON_HOLD, NONE):  Row(YES,  NO,    YES,    YES),
    (PENDING, ON_HOLD, SAME):  Row(YES,  NO,    YES,    YES),
    (FAILURE, ON_HOLD, SAME):  Row(NO,   NO,    YES,    NO),
    (SUCCESS, ON_HOLD, SAME):  Row(NO,   NO,    YES,    NO),
    (ON_HOLD, PENDING, SAME):  Row(NO,   NO,    YES,    NO),
    (ON_HOLD, ON_HOLD, SAME):  Row(NO,   NO,    YES,    NO),
    (ON_HOLD, FAILURE, SAME):  Row(YES,  NO,    YES,    YES),
    (ON_HOLD, SUCCESS, SAME):  Row(YES,  YES,   YES,    YES),
    (PENDING, ON_HOLD, OTHER): Row(YES,  NO,    YES,    YES),
    (FAILURE, ON_HOLD, OTHER): Row(YES,  NO,    YES,    YES),
    (SUCCESS, ON_HOLD, OTHER): Row(NO,   NO,    YES,    NO),
    (ON_HOLD, PENDING, OTHER): Row(NO,   NO,    YES,    NO),
    (ON_HOLD, ON_HOLD, OTHER): Row(NO,   NO,    YES,    YES),
    (ON_HOLD, FAILURE, OTHER): Row(NO,   NO,    YES,    NO),
    (ON_HOLD, SUCCESS, OTHER): Row(YES,  YES,   YES,    YES),
}

# Only a hold or a payment changes an expired or cancelled order.
CLOSED = {
    # ITN        notify fulfil confirm update
    PENDING: Row(NO,    NO,    YES,    NO),
    FAILURE: Row(NO,    NO,    YES,    NO),
    ON_HOLD: Row(YES,   NO,    YES,    YES),
    SUCCESS: Row(YES,   YES,   YES,    YES),
}
# fmt: on

_OPEN = SPECIFICATION | HOLDS


def look_up(current: Status, incoming: Status, *, same_attempt: bool) -> Row:
    if current in (Status.EXPIRED, Status.CANCELLED):
        return CLOSED[incoming]
    return _OPEN[current, incoming, NONE if current is NEW else SAME if same_attempt else OTHER]
