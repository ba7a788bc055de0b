"""What is mutated: the rules, the flows, and the code that decides whether a call had an effect."""

from pathlib import Path

import autopay
from tests.mutation.mutants import mutants_of
from tests.mutation.tables import table_mutants_of

AREAS = ("flows", "orders", "adapters.gateway", "protocol.refusals", "api.common.problems")
WITH_TABLES = ("autopay.protocol.refusals",)


def is_in(module, name):
    return f"{module}.".startswith(f"autopay.{name}.")


def modules(names):
    """The modules of AREAS that have one of these names, or lie in a package that has."""
    root = Path(autopay.__file__).parent
    paths = (path.relative_to(root.parent).with_suffix("") for path in root.rglob("*.py"))
    found = sorted(".".join(path.parts).removesuffix(".__init__") for path in paths)
    in_scope = (module for module in found if any(is_in(module, area) for area in AREAS))
    return [module for module in in_scope if any(is_in(module, name) for name in names)]


def mutants(modules):
    in_functions = (mutant for module in modules for mutant in mutants_of(module))
    tables = (module for module in modules if module in WITH_TABLES)
    return [*in_functions, *(mutant for module in tables for mutant in table_mutants_of(module))]
