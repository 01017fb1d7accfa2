"""Moves a linked module's constructors into a module of their own, which the board can unload.

With them goes all that only they use: checks, tables of limits, messages, imports. A stub is left
that imports the overlay, so an object can be built at any time. Kernels never move, since a board
cannot free native code.
"""

import ast
from collections.abc import Iterable, Iterator

from ecgwear.board.linking import defined
from ecgwear.board.shrink import short_names, unparse

SUFFIX = "_setup"

# One serves every class of a module.
_STUB = """
def {stub}(self, *_a, **_b):
    from {overlay} import {table}
    {table}[type(self)](self, *_a, **_b)
"""


def _walk(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    return (inner for node in nodes for inner in ast.walk(node))


def _names(nodes: Iterable[ast.AST]) -> set[str]:
    return {node.id for node in _walk(nodes) if isinstance(node, ast.Name)}


def _mentions(nodes: Iterable[ast.AST], member: str) -> int:
    return sum(isinstance(node, ast.Attribute) and node.attr == member for node in _walk(nodes))


def _calls(nodes: Iterable[ast.AST], method: str) -> list[ast.Call]:
    calls = (node for node in _walk(nodes) if isinstance(node, ast.Call))
    named = (call for call in calls if getattr(call.func, "attr", None) == method)
    return [call for call in named if ast.unparse(call.func) == f"self.{method}"]


def _take_methods(
    owner: ast.ClassDef, program: list[ast.Module], stub: str, fresh: Iterator[str]
) -> list[ast.FunctionDef]:
    """The constructor, then each method that only it calls, as plain functions."""
    moved: list[ast.FunctionDef] = []
    for at, method in enumerate(owner.body):
        if isinstance(method, ast.FunctionDef) and method.name == "__init__":
            method.name = next(fresh)
            moved.append(method)
            owner.body[at] = ast.parse(f"__init__ = {stub}").body[0]
    constructors = list(moved)
    for method in [node for node in owner.body if isinstance(node, ast.FunctionDef)]:
        calls = _calls(constructors, method.name)
        scope: Iterable[ast.AST] = [owner, *moved] if method.name.startswith("_") else program
        if calls and len(calls) == _mentions(scope, method.name):
            method.name = next(fresh)
            for call in calls:
                call.func, call.args = ast.Name(method.name), [ast.Name("self"), *call.args]
            owner.body.remove(method)
            moved.append(method)
    return moved


def _is_const(node: ast.stmt) -> bool:
    """The compiler writes it in, and keeps no name to import."""
    return isinstance(node, ast.Assign) and ast.unparse(node.value).startswith("const(")


def _bound(node: ast.stmt) -> set[str | None]:
    if isinstance(node, ast.Import | ast.ImportFrom):
        return {alias.asname or alias.name for alias in node.names}
    return {defined(node)}


def _may_move(node: ast.stmt) -> bool:
    """The linker has made private all that no other module needs."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        return True
    fixed = isinstance(node, ast.ClassDef) or getattr(node, "decorator_list", None)
    return (defined(node) or "").startswith("_") and not fixed and not _is_const(node)


def split(source: str, name: str, program: Iterable[str]) -> tuple[str, str]:
    """What stays of module `name`, and its overlay. `program` is every module and script."""
    tree, trees = ast.parse(source), list(map(ast.parse, program))
    taken = _names([tree]) | set(map(defined, tree.body)) | {"_a", "_b"}
    taken |= {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    fresh = (short for short in short_names() if short not in taken)
    stub, table = next(fresh), next(fresh)
    methods: list[ast.stmt] = []
    constructors = []
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and (found := _take_methods(node, trees, stub, fresh)):
            methods += found
            constructors.append(f"{node.name}: {found[0].name}")
    methods += ast.parse(f"{table} = {{{', '.join(constructors)}}}").body
    tree.body[:0] = ast.parse(_STUB.format(stub=stub, overlay=name + SUFFIX, table=table)).body
    moved = list(filter(_may_move, tree.body))
    while True:
        stays = [node for node in tree.body if node not in moved]
        needed = _names(stays)
        if not any(_bound(node) & needed for node in moved):
            break
        moved = [node for node in moved if not _bound(node) & needed]
    constants = list(filter(_is_const, stays))
    offered = {each for node in stays if node not in constants for each in _bound(node)}
    wanted = [ast.alias(each) for each in sorted(_names(moved + methods)) if each in offered]
    imports: list[ast.stmt] = [ast.ImportFrom(name, wanted, 0)] if wanted else []
    return unparse(ast.Module(stays, [])), unparse(
        ast.Module(imports + constants + moved + methods, [])
    )
