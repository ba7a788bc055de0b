"""What a release made public stays importable, and stays on the list of public names."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from autopay.protocol.public import PUBLIC

_TEXT = Path(__file__).with_name("released-names.txt").read_text()
RELEASED = {
    module: names.split() for module, names in re.findall(r"^(\S+):\n((?:  .*\n)+)", _TEXT, re.M)
}


def public_names(module):
    package, _, name = module.rpartition(".")
    return PUBLIC[name] if package == "autopay.protocol" else import_module(module).__all__


def exists(module, name):
    owner, _, member = name.partition(".")
    found = getattr(import_module(module), owner, None)
    if found is None or not member:
        return found is not None
    declared = (vars(base).get("__annotations__", {}) for base in found.__mro__)
    return hasattr(found, member) or any(member in fields for fields in declared)


def test_list_of_released_names_is_read_whole():
    assert sum(map(len, RELEASED.values())) == 662


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_exist_and_are_public(module):
    public = public_names(module)
    assert [name for name in (*RELEASED[module], *public) if not exists(module, name)] == []
    assert {name.partition(".")[0] for name in RELEASED[module]} <= set(public)
