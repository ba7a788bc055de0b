import pytest

from autopay.local.office import RoleChoice
from autopay.office.app import BackOffice
from tests.office.support import URL, Visitor
from tests.support.webhooks import Webhooks

_OFFICE = BackOffice(RoleChoice())


@pytest.fixture
def visitor(world, monkeypatch):
    """Makes a visitor who has signed in with a role, or with None one who has not."""
    monkeypatch.setenv("OFFICE_URL", URL)

    def make(role, language="en"):
        made = Visitor(_OFFICE, language)
        return made.sign_in_as(role) if role else made

    return make


@pytest.fixture
def manager(visitor):
    return visitor("manager")


@pytest.fixture
def webhooks(world):
    with Webhooks(world.events).installed() as installed:
        yield installed
