"""The enums that records use. Their values are stored, so none may be renamed."""

from enum import StrEnum


class Status(StrEnum):
    # No such order was created; the record only holds the notifications that named it.
    UNKNOWN = "UNKNOWN"
    NEW = "NEW"
    PENDING = "PENDING"
    ON_HOLD = "ON_HOLD"
    FAILURE = "FAILURE"
    SUCCESS = "SUCCESS"
    EXPIRED = "EXPIRED"
    CANCELLED = "CANCELLED"


class Outcome(StrEnum):
    """What a notification led to."""

    PAID = "paid"
    UPDATED = "updated"
    UNCHANGED = "unchanged"
    DUPLICATED = "duplicated"
    REJECTED = "rejected"
    FLAGGED = "flagged"
    # The last two leave no history entry.
    REPEATED = "repeated"
    SKIPPED = "skipped"


class Source(StrEnum):
    ITN = "ITN"
    IPN = "IPN"
    RPAN = "RPAN"
    STATUS_QUERY = "STATUS_QUERY"
    # The shop accepted a payment that was under review.
    REVIEW = "REVIEW"
    # The status query listed it when the order was imported from another system.
    IMPORT = "IMPORT"


class Phase(StrEnum):
    """The progress of a request that moves money."""

    # The gateway certainly does not have it.
    STORED = "STORED"
    # The gateway may have it.
    SENT = "SENT"
    ACCEPTED = "ACCEPTED"
    SUCCEEDED = "SUCCEEDED"
    FAILED = "FAILED"
