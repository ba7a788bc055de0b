import pytest

from tests.deployment.stack import new_account


@pytest.fixture(scope="module")
def undeployed(tmp_path_factory):
    """An account of the module's own, so that one module's stack is not running in another's."""
    with new_account(tmp_path_factory.mktemp("aws")) as made:
        yield made
