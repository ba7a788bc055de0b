import pytest

from autopay.local.office import RoleChoice
from autopay.office import oidc
from autopay.office.app import BackOffice
from tests.office.provider import CLIENT_ID, ISSUER, FakeProvider
from tests.office.support import URL, Visitor
from tests.support.webhooks import Webhooks


@pytest.fixture
def visitor(world, monkeypatch):
    """Makes a visitor who has signed in with a role, or with None one who has not."""
    monkeypatch.setenv("OFFICE_URL", URL)
    office = BackOffice(RoleChoice())

    def make(role, language="en"):
        made = Visitor(office, language)
        return made.sign_in_as(role) if role else made

    return make


@pytest.fixture
def manager(visitor):
    return visitor("manager")


@pytest.fixture
def provider(world, monkeypatch):
    """An OpenID provider, for the tests that sign in as on AWS."""
    variables = {"OFFICE_URL": URL, "OIDC_ISSUER": ISSUER, "OIDC_CLIENT_ID": CLIENT_ID}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    made = FakeProvider()
    monkeypatch.setattr(oidc, "fetch", made.fetch)
    return made


@pytest.fixture
def anna(provider):
    """A visitor whom that provider knows, and who has not signed in yet."""
    return Visitor(BackOffice(oidc.OpenIdProvider()))


@pytest.fixture
def webhooks(world):
    with Webhooks(world.events).installed() as installed:
        yield installed
