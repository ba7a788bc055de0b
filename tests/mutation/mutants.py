"""mutmut's mutants, each as one function that can take the place of the real one.

mutmut changes functions and methods, and not the tables, constants and defaults of a module or a
class. It skips decorated functions too, so their decorators are hidden from it.
"""

import ast
import hashlib
import inspect
from dataclasses import dataclass
from functools import cached_property, reduce
from importlib import import_module
from pathlib import Path

import libcst
from mutmut.mutation.file_mutation import create_mutations, deep_replace

_code = libcst.Module([]).code_for_node


@dataclass(frozen=True)
class Function:
    module: str
    name: str  # with its class, if it has one
    node: libcst.FunctionDef

    def install(self, source=None):
        """Swaps the code inside the function, so that tables and `from` imports get it too."""
        module = import_module(self.module)
        *owners, _ = path = self.name.split(".")
        tree = ast.parse(source or _code(self.node))
        for owner in owners:
            tree.body = [ast.ClassDef(owner, [], [], tree.body, [])]
        scope = dict(vars(module))
        exec(compile(ast.fix_missing_locations(tree), "<mutant>", "exec"), scope)
        real, made = _find(module, path), _find(scope[path[0]], path[1:])
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            setattr(inspect.unwrap(real), part, getattr(made, part))
        if hasattr(real, "cache_clear"):
            real.cache_clear()


def _find(holder, path):
    found = reduce(inspect.getattr_static, path, holder)
    if isinstance(found, cached_property):
        return found.func
    return found.fget if isinstance(found, property) else getattr(found, "__func__", found)


@dataclass(frozen=True)
class Mutant:
    function: Function
    file: str
    line: int
    statement: range  # a test that runs none of these lines cannot notice it
    old: libcst.CSTNode
    new: libcst.CSTNode

    @property
    def module(self):
        return self.function.module

    @property
    def place(self):
        return self.function.module, self.function.name

    @cached_property
    def source(self):
        return _code(deep_replace(self.function.node, self.old, self.new))

    @cached_property
    def id(self):
        """The same from run to run, while its function stays as it is."""
        return hashlib.sha256((self.function.module + self.source).encode()).hexdigest()[:16]

    def install(self):
        self.function.install(self.source)

    def __str__(self):
        before, after = _code(self.function.node).splitlines(), self.source.splitlines()
        for end in (0, -1):
            while before and after and before[end] == after[end]:
                del before[end], after[end]
        old, new = (" ".join(" ".join(lines).split()) for lines in (before, after))
        return f"{self.function.module}:{self.line} {self.function.name}\n  - {old}\n  + {new}"


def mutants_of(module):
    file = import_module(module).__file__
    source = _without_decorators(Path(file).read_text())
    tree, mutations, *_ = create_mutations(file, source)
    functions = {node: Function(module, name, node) for name, node in _functions(tree)}
    statements = [
        range(node.lineno, node.end_lineno + 1)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.stmt)
    ]
    for mutation in mutations:
        if function := functions.get(mutation.contained_by_top_level_function):
            line = mutation.source_span.start_line
            statement = min((lines for lines in statements if line in lines), key=len)
            yield Mutant(
                function, file, line, statement, mutation.original_node, mutation.mutated_node
            )


def _without_decorators(source):
    """Every line keeps its number."""
    lines = source.split("\n")
    for node in ast.walk(ast.parse(source)):
        for decorator in node.decorator_list if isinstance(node, ast.FunctionDef) else ():
            for number in range(decorator.lineno, decorator.end_lineno + 1):
                lines[number - 1] = ""
    return "\n".join(lines)


def _functions(tree):
    for node in tree.body:
        if isinstance(node, libcst.FunctionDef):
            yield node.name.value, node
        elif isinstance(node, libcst.ClassDef):
            for name, method in _functions(node.body):
                yield f"{node.name.value}.{name}", method
