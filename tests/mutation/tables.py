"""Mutants of a module's lists of error codes: one entry is dropped, or moved to the next list."""

import ast
import copy
import hashlib
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

_SEQUENCES = (ast.Tuple, ast.List, ast.Set)


@dataclass(frozen=True, eq=False)
class TableMutant:
    module: str
    file: str
    line: int
    change: str
    assignments: list

    # A table is built on import, so any test that runs a line of its module may depend on it.
    statement = range(1, 10_000)

    @property
    def place(self):
        return self.module

    @property
    def id(self):
        return hashlib.sha256(f"{self.module} {self.change}".encode()).hexdigest()[:16]

    def install(self):
        """Builds the module's tables anew, and swaps them in wherever they were imported."""
        real = dict(vars(import_module(self.module)))
        mutated = dict(real)
        tree = ast.fix_missing_locations(ast.Module(self.assignments, []))
        exec(compile(tree, "<mutant>", "exec"), mutated)
        changed = {id(real[name]): mutated[name] for name in real if real[name] != mutated[name]}
        for name, module in list(sys.modules.items()):
            if name.startswith("autopay."):
                scope = vars(module)
                scope.update({k: changed[id(v)] for k, v in scope.items() if id(v) in changed})

    def __str__(self):
        return f"{self.module}:{self.line} {self.change}"


def table_mutants_of(module):
    file = import_module(module).__file__
    body = ast.parse(Path(file).read_text()).body
    assignments = [node for node in body if isinstance(node, ast.Assign | ast.AnnAssign)]
    for number, (name, _, entry) in enumerate(_entries(assignments)):
        for move in (False, True):
            mutated = copy.deepcopy(assignments)
            if change := _mutate(mutated, number, move=move):
                described = f"{name}: {ast.unparse(entry)} {change}"
                yield TableMutant(module, file, entry.lineno, described, mutated)


def _entries(assignments):
    """Each listed code, as (the table's name, the node that lists it, the code's own node)."""
    for assignment in assignments:
        name = ast.unparse(getattr(assignment, "target", None) or assignment.targets[0])
        for holder in ast.walk(assignment.value):
            listed = holder.elts if isinstance(holder, _SEQUENCES) else getattr(holder, "keys", ())
            yield from ((name, holder, e) for e in listed if isinstance(e, ast.Constant | ast.Name))


def _mutate(assignments, number, *, move):
    """Changes the assignments in place. Returns what it did, or None if it cannot be done."""
    entries = list(_entries(assignments))
    name, holder, entry = entries[number]
    if isinstance(holder, ast.Dict):
        at = holder.keys.index(entry)
        del holder.keys[at], holder.values[at]
    else:
        holder.elts.remove(entry)
    if not move:
        return "is dropped"
    for other, target, _ in entries[number:] + entries[:number]:
        if other != name and isinstance(target, _SEQUENCES):
            target.elts.append(entry)
            return f"moves to {other}"
    return None
