"""The build: rewrites a module so that it takes less of the board's heap and time.

Constants and `@inline` helpers are written in where they are used. MicroPython keeps every
attribute and parameter name that it has loaded, so those that no other module can see are drawn
from one short list, which all modules share.
"""

import ast
import functools
import string
from collections.abc import Iterator
from itertools import count

from ecgwear.board import viper
from ecgwear.board.folding import Simplify, fold
from ecgwear.board.inlining import BuildError, Inliner, assigned, local_names, statements


def short_names() -> Iterator[str]:
    yield from (f"_{letter}" for letter in string.ascii_letters)
    yield from (f"_{number}" for number in count())


def _is_private(name: str) -> bool:
    return name.startswith("_") and not name.startswith("__")


def _check_glue(function: ast.FunctionDef) -> None:
    halves = [p.arg for p in function.args.args if getattr(p.annotation, "id", "") == "ptr16"]
    for node in ast.walk(function):
        if isinstance(node, ast.Subscript) and ast.unparse(node.value) in halves:
            raise BuildError(f"{ast.unparse(node)}: only a kernel sees a buffer as half-words")
        if isinstance(node, ast.Call) and node.keywords:
            raise BuildError(f"{ast.unparse(node)}: only an inline helper takes keywords")


def _write_out(function: ast.FunctionDef, helpers: dict[str, ast.FunctionDef]) -> None:
    decorators = [ast.unparse(node) for node in function.decorator_list]
    is_kernel = "micropython.viper" in decorators
    inliner = Inliner(helpers | viper.builtins() if is_kernel else helpers, function)
    function.body = inliner.expand(statements(function)) or [ast.Pass()]
    if "glue" in decorators:
        _check_glue(function)
    if is_kernel or "glue" in decorators:
        Simplify().visit(function)
        function.decorator_list = function.decorator_list if is_kernel else []
    if is_kernel:
        viper.tune(function)


def _drop_unused_imports(tree: ast.Module) -> None:
    """Those that only annotations used, or viper's syntax, or what has now been written in."""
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
            kept = used if node.module != "ecgcore.native" else ()
            node.names = [alias for alias in node.names if (alias.asname or alias.name) in kept]
            tree.body[at] = node if node.names else ast.Pass()


def _shorten_members(owner: ast.ClassDef) -> None:
    """A private member is only reached from inside its class: board code has no subclasses."""
    names, short = dict[str, str](), short_names()
    declared = owner.body + [each for node in owner.body for each in getattr(node, "targets", [])]
    for node in ast.walk(owner):
        field = {ast.Attribute: "attr", ast.Name: "id"}.get(type(node), "name")
        member = isinstance(node, ast.Attribute) or node in declared
        if member and _is_private(name := getattr(node, field, "")):
            setattr(node, field, names.get(name) or names.setdefault(name, next(short)))


def _shorten_parameters(function: ast.FunctionDef) -> None:
    """Board code passes by keyword only what has a default."""
    required = function.args.args[: len(function.args.args) - len(function.args.defaults)]
    names = {
        parameter.arg: short
        for parameter, short in zip(required, short_names(), strict=False)
        if parameter.arg != "self"
    }
    if clash := local_names(function) & set(names.values()):
        raise BuildError(f"the build needs the name {min(clash)} in {function.name}")
    for node in ast.walk(function):
        if isinstance(node, ast.Name):
            node.id = names.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = names.get(node.arg, node.arg)


def unparse(tree: ast.AST) -> str:
    """`a, b = c, d` allocates nothing, unless it gets the parentheses of `ast.unparse`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            parts = [ast.unparse(part) for part in node.value.elts]
            if len(parts) > 1:
                node.value = ast.Name(", ".join(parts))
    return ast.unparse(ast.fix_missing_locations(tree))


def _check_constants(tree: ast.Module) -> None:
    """Such as a tuple from a module that the board is not given."""
    defined = assigned([tree]) | {n.name for n in ast.walk(tree) if isinstance(n, ast.alias)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node.id.isupper() and node.id not in defined:
            raise BuildError(f"{node.id} cannot be written in, and the board would not know it")


def _functions(tree: ast.Module) -> Iterator[ast.FunctionDef]:
    for node in tree.body:
        for inner in node.body if isinstance(node, ast.ClassDef) else [node]:
            if isinstance(inner, ast.FunctionDef):
                yield inner


@functools.cache
def shrink(source: str, core: bool = False) -> str:
    """`core` is for a module of `ecgcore`, whose public constants its users have had written in."""
    tree = ast.parse(source)
    helpers = fold(tree, core)
    for function in _functions(tree):
        _write_out(function, helpers)
        _shorten_parameters(function)
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            _shorten_members(node)
    _check_constants(tree)
    _drop_unused_imports(tree)
    return unparse(tree)
