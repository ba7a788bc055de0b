"""What the API returns. Statuses are plain text, since a later release may add one."""

from autopay.client.generated.results import *  # noqa: F403 - a new reply is public at once
from autopay.client.generated.results import __all__ as __all__
