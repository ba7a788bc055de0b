"""A program cannot tell that a list lacks records, so such a list is refused."""

from autopay.api.framework.errors import ApiError
from autopay.reporting import indexer
from autopay.reporting.table import ReadModel


class ListIncompleteError(ApiError):
    """The list may lack records until the operator has run `autopay table upgrade`."""

    status = 409
    code = "list_incomplete"


def complete_read_model() -> ReadModel:
    model = ReadModel.from_environment()
    if indexer.needs_upgrade(model):
        raise ListIncompleteError(
            "Some stored records may be missing from this list. First run: autopay table upgrade"
        )
    return model
