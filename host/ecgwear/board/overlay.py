"""Moves a linked module's constructors into a module of their own, which the board can unload.

With them goes all that only they use: checks, tables of limits, messages, imports. A stub is left
that imports the overlay, so an object can be built at any time. Kernels never move, since a board
cannot free native code.

Methods marked `@setup` move to a second overlay. They run again at each segment, when the heap has
no room for the first.
"""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ecgwear.board.inlining import BuildError
from ecgwear.board.linking import defined
from ecgwear.board.shrink import short_names, unparse

SUFFIX = "_setup"
_MARKED_SUFFIX = "2" + SUFFIX

# One serves every class of a module.
_STUB = """
def {stub}(self, *_a, **_b):
    from {overlay} import {table}
    {table}[type(self)](self, *_a, **_b)
"""
_METHOD_STUB = """
def {method}(self, *_a):
    from {overlay} import {function}
    return {function}(self, *_a)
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
            method.name = stub  # all share one name, since each name takes heap for good
            moved.append(method)
            owner.body[at] = ast.parse(f"__init__ = {stub}").body[0]
    constructors = list(moved)
    for method in [node for node in owner.body if isinstance(node, ast.FunctionDef)]:
        calls = _calls(constructors, method.name)
        scope: Iterable[ast.AST] = [owner, *moved] if method.name.startswith("_") else program
        if calls and not method.decorator_list and len(calls) == _mentions(scope, method.name):
            method.name = next(fresh)
            for call in calls:
                call.func, call.args = ast.Name(method.name), [ast.Name("self"), *call.args]
            owner.body.remove(method)
            moved.append(method)
    return moved


def _take_marked(
    tree: ast.Module, users: list[ast.AST], overlay: str, fresh: Iterator[str]
) -> list[ast.stmt]:
    """The `@setup` methods, as plain functions. Each leaves a stub, unless its name is its own and
    only the others call it."""
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    methods = [(c, m) for c in classes for m in c.body if isinstance(m, ast.FunctionDef)]
    marked = [(c, m) for c, m in methods if "setup" in map(ast.unparse, m.decorator_list)]
    namesakes = Counter(method.name for _, method in methods)
    namesakes.update(node.name for node in _walk(users) if isinstance(node, ast.FunctionDef))
    moved: list[ast.stmt] = [method for _, method in marked]
    for owner, method in marked:
        owner.body.remove(method)
    for owner, method in marked:
        old, method.name, method.decorator_list = method.name, next(fresh), []
        calls = [node for node in _walk(moved) if isinstance(node, ast.Call)]
        calls = [call for call in calls if getattr(call.func, "attr", None) == old]
        if namesakes[old] > 1 or _mentions([tree, *moved, *users], old) > len(calls):
            stub = _METHOD_STUB.format(method=old, overlay=overlay, function=method.name)
            owner.body += ast.parse(stub).body
            continue
        for call in calls:
            assert isinstance(call.func, ast.Attribute)
            call.args.insert(0, call.func.value)
            call.func = ast.Name(method.name)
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


def _overlay(
    name: str, methods: list[ast.stmt], moved: list[ast.stmt], stays: list[ast.stmt]
) -> str:
    """`methods`, after those of `moved` that they use, and an import of what stays in `name`."""
    own: list[ast.stmt] = []
    while len(used := [n for n in moved if _bound(n) & _names(own + methods)]) > len(own):
        own = used
    constants = list(filter(_is_const, stays))
    offered = {each for node in stays if node not in constants for each in _bound(node)}
    offered -= set(map(defined, methods))
    wanted = [ast.alias(each) for each in sorted(_names(own + methods)) if each in offered]
    imports: list[ast.stmt] = [ast.ImportFrom(name, wanted, 0)] if wanted else []
    return unparse(ast.Module(imports + constants + own + methods, []))


def _check_movable(tree: ast.Module) -> None:
    """An overlay has its own globals, and finds a constructor by the object's exact class."""
    classes = {node.name for node in tree.body if isinstance(node, ast.ClassDef)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Global):
            raise BuildError(f"global {node.names[0]}: keep what changes in an object")
        if isinstance(node, ast.ClassDef) and classes & _names(node.bases):
            raise BuildError(f"class {node.name}: board code has no subclasses")


def split(source: str, name: str, program: Sequence[str]) -> dict[str, str]:
    """What stays of module `name`, and its overlays, by their names. `program` is every module and
    script."""
    tree, trees = ast.parse(source), list(map(ast.parse, program))
    _check_movable(tree)
    taken = _names([tree]) | set(map(defined, tree.body)) | {"_a", "_b"}
    taken |= {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
    fresh = (short for short in short_names() if short not in taken)
    stub, table = next(fresh), next(fresh)
    constructors: list[ast.stmt] = ast.parse(f"{table} = {{}}").body
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and (found := _take_methods(node, trees, stub, fresh)):
            constructors += found + ast.parse(f"{table}[{node.name}] = {stub}").body
    others = [each for each, text in zip(trees, program, strict=True) if text != source]
    overlays = {name + SUFFIX: constructors}
    if marked := _take_marked(tree, [*constructors, *others], name + _MARKED_SUFFIX, fresh):
        overlays[name + _MARKED_SUFFIX] = marked
    tree.body[:0] = ast.parse(_STUB.format(stub=stub, overlay=name + SUFFIX, table=table)).body
    moved = list(filter(_may_move, tree.body))
    while True:
        stays = [node for node in tree.body if node not in moved]
        needed = _names(stays)
        if not any(_bound(node) & needed for node in moved):
            break
        moved = [node for node in moved if not _bound(node) & needed]
    texts = {each: _overlay(name, methods, moved, stays) for each, methods in overlays.items()}
    return texts | {name: unparse(ast.Module(stays, []))}
