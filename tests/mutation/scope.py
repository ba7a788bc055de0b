"""What is mutated, in areas that must each pass by themselves, and which tests cover each area."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import autopay
from tests.mutation.mutants import mutants_of
from tests.mutation.tables import table_mutants_of


class Area(NamedTuple):
    name: str
    parts: tuple[str, ...]  # packages and modules of `autopay`
    tests: tuple[str, ...]  # folders and files of `tests`

    def has(self, module):
        return any(is_in(module, part) for part in self.parts)

    def is_covered_by(self, test):
        return test.nodeid.startswith(tuple(f"tests/{path}" for path in self.tests))


_CORE_TESTS = (
    *("orders/", "flows/", "handlers/", "api/", "pages/", "protocol/"),
    *("adapters/test_gateway.py", "adapters/test_gateway_failures.py"),
    *("adapters/test_stored_format.py", "cli/test_erase.py", "reporting/test_lists.py"),
    "reporting/test_search.py",
)
AREAS = (
    # First, since a module belongs to the first area that has it.
    Area(
        "fallback",
        ("flows.fallback", "orders.ownership", "adapters.fallback_state"),
        ("handlers/test_fallback.py", "orders/test_ownership.py", "cli/test_fallback.py"),
    ),
    Area("flows", ("flows",), _CORE_TESTS),
    Area("orders", ("orders",), _CORE_TESTS),
    # The code that decides whether a failed call had an effect.
    Area(
        "failures",
        ("adapters.gateway", "protocol.refusals", "api.framework.problems", "api.operations"),
        _CORE_TESTS,
    ),
    Area(
        "webhooks",
        ("webhooks", "adapters.addresses", "adapters.transport"),
        ("webhooks/", "adapters/test_addresses.py", "adapters/test_transport.py"),
    ),
    Area(
        "reporting",
        ("reporting",),
        ("reporting/", "api/test_listing.py", "cli/test_report.py", "cli/test_erase.py"),
    ),
    Area(
        "office-actions", ("office.actions", "office.pages.confirm", "office.notices"), ("office/",)
    ),
    Area(
        "access",
        (
            *("api.framework.auth", "api.framework.service_limit", "adapters.api_keys"),
            *("office.app", "office.routing", "office.sessions", "office.staff", "office.oidc"),
        ),
        (
            *("api/test_api_keys.py", "api/test_service_limit.py", "cli/test_api_keys.py"),
            *("contracts/test_contracts.py", "office/"),
        ),
    ),
)
WITH_TABLES = ("autopay.protocol.refusals",)


def is_in(module, name):
    return f"{module}.".startswith(f"autopay.{name}.")


@cache
def area_of(module):
    return next((area for area in AREAS if area.has(module)), None)


@cache
def _all_modules():
    root = Path(autopay.__file__).parent
    paths = (path.relative_to(root.parent).with_suffix("") for path in root.rglob("*.py"))
    return sorted(".".join(path.parts).removesuffix(".__init__") for path in paths)


def missing_parts():
    """Without this check, a module that is moved would drop out of its area unnoticed."""
    parts = (part for area in AREAS for part in area.parts)
    return [part for part in parts if not any(is_in(module, part) for module in _all_modules())]


def modules(names):
    """The modules of the areas, chosen by the name of their area, their package or their own."""
    return [
        module
        for module in _all_modules()
        if (area := area_of(module))
        and any(name == area.name or is_in(module, name) for name in names)
    ]


def test_paths(modules):
    paths = {path for module in modules for path in area_of(module).tests}
    folders = tuple(path for path in paths if path.endswith("/"))
    outermost = (path for path in paths if path in folders or not path.startswith(folders))
    return [f"tests/{path}" for path in sorted(outermost)]


def mutants(modules):
    in_functions = (mutant for module in modules for mutant in mutants_of(module))
    tables = (module for module in modules if module in WITH_TABLES)
    return [*in_functions, *(mutant for module in tables for mutant in table_mutants_of(module))]
