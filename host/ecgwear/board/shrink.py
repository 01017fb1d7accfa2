"""Rewrites a module so that it takes less of the board's heap, and does the same.

MicroPython keeps every attribute and parameter name that it has loaded, and looks up another
module's constant at each use. So constants are written in where they are used, and names that no
other module can see are drawn from one short list, which all modules share.
"""

import ast
import functools
import string
from collections.abc import Iterator
from itertools import count
from typing import Any

from ecgcore import events, wire

_CONSTANTS = {
    module.__name__: {
        name: value
        for name, value in vars(module).items()
        if name.isupper() and isinstance(value, int | str | bytes)
    }
    for module in (events, wire)
}


def _short_names() -> Iterator[str]:
    yield from (f"_{letter}" for letter in string.ascii_letters)
    yield from (f"_{number}" for number in count())


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


class _Fold(ast.NodeTransformer):
    """Writes in the constants of `wire` and `events`, and drops what only type checkers read."""

    def __init__(self, tree: ast.Module) -> None:
        self._modules: dict[str, dict[str, Any]] = {}
        self._names: dict[str, Any] = {"TYPE_CHECKING": False}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    local = alias.asname or alias.name
                    if (whole := f"{node.module}.{alias.name}") in _CONSTANTS:
                        self._modules[local] = _CONSTANTS[whole]
                    elif alias.name in _CONSTANTS.get(node.module or "", ()):
                        self._names[local] = _CONSTANTS[node.module or ""][alias.name]

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name) and node.attr in self._modules.get(node.value.id, ()):
            return ast.Constant(self._modules[node.value.id][node.attr])
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(self._names[node.id]) if node.id in self._names else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if ast.unparse(node.targets[0]) in ("TYPE_CHECKING", "__all__"):
            return ast.Pass()
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST:
        return ast.Pass() if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)


def _drop_unused_imports(tree: ast.Module) -> None:
    """Those that only annotations used, or viper's syntax, or the constants now written in.

    A module without definitions imports to pass names on, and is left alone.
    """
    if not any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in tree.body):
        return
    annotations = {
        id(inner)
        for node in ast.walk(tree)
        for field in ("annotation", "returns")
        if (annotation := getattr(node, field, None))
        for inner in ast.walk(annotation)
    }
    used = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in annotations}
    used.discard("const")  # the compiler's own
    for at, node in enumerate(tree.body):
        if isinstance(node, ast.ImportFrom):
            node.names = [alias for alias in node.names if (alias.asname or alias.name) in used]
            tree.body[at] = node if node.names else ast.Pass()


def _shorten_members(owner: ast.ClassDef) -> None:
    """A private member is only reached from inside its class: board code has no subclasses."""
    names, short = dict[str, str](), _short_names()
    for node in ast.walk(owner):
        field = "attr" if isinstance(node, ast.Attribute) else "name"
        member = isinstance(node, ast.Attribute) or node in owner.body
        if member and _is_private(name := getattr(node, field, "")):
            setattr(node, field, names.get(name) or names.setdefault(name, next(short)))


def _shorten_parameters(function: ast.FunctionDef) -> None:
    """Board code passes by keyword only what has a default."""
    required = function.args.args[: len(function.args.args) - len(function.args.defaults)]
    names = {
        parameter.arg: short
        for parameter, short in zip(required, _short_names(), strict=False)
        if parameter.arg != "self"
    }
    for node in ast.walk(function):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = names.get(node.arg, node.arg)


def _keep_pairs_bare(tree: ast.Module) -> None:
    """`a, b = c, d` allocates nothing, unless it gets the parentheses that `unparse` would add."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            parts = [ast.unparse(part) for part in node.value.elts]
            if len(parts) > 1:
                node.value = ast.Name(", ".join(parts))


@functools.cache
def shrink(source: str) -> str:
    tree = ast.parse(source)
    tree = _Fold(tree).visit(tree)
    _drop_unused_imports(tree)
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            _shorten_members(node)
        for function in node.body if isinstance(node, ast.ClassDef) else [node]:
            if isinstance(function, ast.FunctionDef):
                _shorten_parameters(function)
    _keep_pairs_bare(tree)
    return ast.unparse(ast.fix_missing_locations(tree))
