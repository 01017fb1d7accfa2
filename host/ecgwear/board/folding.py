"""Writes constants into board code, where a name would take heap and a look-up would take time.

A constant is an upper-case name whose value is known when the code is built: an int, str or bytes
imported from `ecgcore`, or an int that the module itself works out from others.
"""

import ast
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

from ecgcore.native import view
from ecgwear.board.inlining import BuildError, local_names

Scope = dict[str, Any]
"""Names to constants, to modules of `ecgcore`, and to `@inline` helpers or their definitions."""

_PURE_BUILTINS = {"len": len, "min": min, "max": max}


def _is_known(name: str, value: Any) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__.startswith("ecgcore")
    is_constant = name.isupper() and isinstance(value, int | str | bytes)
    return is_constant or value is view or hasattr(value, "is_inline")


def _known(names: Mapping[str, Any]) -> Scope:
    return {name: value for name, value in names.items() if _is_known(name, value)}


def _add(scope: Scope, names: Scope) -> None:
    for name, value in names.items():
        if scope.setdefault(name, value) != value:
            raise BuildError(f"{name} is defined twice")


def _imported(node: ast.ImportFrom) -> Scope:
    if not (node.module or "").startswith("ecgcore"):
        return {}
    module = import_module(str(node.module))
    if node.names[0].name == "*":
        return {name: value for name, value in _known(vars(module)).items() if name[0] != "_"}
    found = {}
    for alias in node.names:
        if not hasattr(module, alias.name):
            import_module(f"{node.module}.{alias.name}")
        if _is_known(alias.name, value := getattr(module, alias.name)):
            found[alias.asname or alias.name] = value
    return found


def _value(node: ast.expr, names: Mapping[str, Any]) -> Any:
    code = compile(ast.fix_missing_locations(ast.Expression(node)), "a constant", "eval")
    return eval(code, {"__builtins__": _PURE_BUILTINS}, names)


def _take_definitions(tree: ast.Module, scope: Scope, public: bool) -> None:
    """Move the module's helpers and whole-number constants into `scope`."""
    others: Scope = {}
    for at, node in enumerate(tree.body):
        match node:
            case ast.FunctionDef(decorator_list=[ast.Name("inline")]):
                scope[node.name], tree.body[at] = node, ast.Pass()
            case ast.Assign([ast.Name(name)]) if name.isupper() and (public or name[0] == "_"):
                with suppress(NameError):  # it is only known on the board
                    others[name] = value = _value(node.value, scope | others)
                    if isinstance(value, int):
                        _add(scope, {name: value})
                        tree.body[at] = ast.Pass()


class _Fold(ast.NodeTransformer):
    """A helper's name becomes a key of `helpers`, which has its definition, folded in its scope."""

    def __init__(
        self, needed: dict[str, str], scope: Scope, helpers: dict[str, ast.FunctionDef]
    ) -> None:
        self._needed, self._scope, self._helpers = needed, scope, helpers

    def _import_callees(self, helper: Callable[..., Any]) -> None:
        """Another module's helper is written out here, so what it calls must be known here."""
        for name in helper.__code__.co_names:
            if hasattr(callee := helper.__globals__.get(name), "py_func"):
                self._needed[name] = callee.__module__

    def _helper(self, helper: ast.FunctionDef | Callable[..., Any]) -> ast.Name:
        if isinstance(helper, ast.FunctionDef):
            key, scope, definition = f"inline.{helper.name}", self._scope, helper
        else:
            key, scope = f"{helper.__module__}.{helper.__name__}", _known(helper.__globals__)
            (definition,) = ast.parse(inspect.getsource(helper)).body  # type: ignore[assignment]
        if key not in self._helpers:
            self._helpers[key] = definition
            _Fold(self._needed, scope, self._helpers).visit(definition)
            if not isinstance(helper, ast.FunctionDef):
                self._import_callees(helper)
        return ast.Name(key, ast.Load())

    def _written(self, value: Any, node: ast.expr) -> ast.expr:
        if isinstance(value, int | str | bytes):
            return ast.Constant(value)
        return node if value is None or isinstance(value, ModuleType) else self._helper(value)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        if hidden := self._scope.keys() & local_names(node):
            raise BuildError(f"a local of {node.name} hides {min(hidden)}")
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self._scope and not isinstance(node.ctx, ast.Load):
            raise BuildError(f"{node.id} is defined twice")
        return self._written(self._scope.get(node.id), node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.value, ast.Name):
            module = self._scope.get(node.value.id)
            if isinstance(module, ModuleType):
                return self._written(_known(vars(module)).get(node.attr), node)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_view = self._scope.get(getattr(node.func, "id", "")) is view  # the board needs none
        return self.visit(node.args[0]) if is_view else self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """MicroPython's compiler does not join text, so the board would keep the parts too."""
        match self.generic_visit(node):
            case ast.BinOp(ast.Constant(str(left)), ast.Add(), ast.Constant(str(right))):
                return ast.Constant(left + right)
        return node


def fold(tree: ast.Module, public: bool) -> dict[str, ast.FunctionDef]:
    """Rewrite a module, and return the helpers that it calls.

    Its private constants are dropped; with `public` the others too, so their users must be built.
    """
    scope: Scope = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            _add(scope, _imported(node))
    _take_definitions(tree, scope, public)
    helpers: dict[str, ast.FunctionDef] = {}
    needed: dict[str, str] = {}
    _Fold(needed, scope, helpers).visit(tree)
    homes = {node.name: None for node in tree.body if isinstance(node, ast.FunctionDef)} | {
        alias.asname or alias.name: node.module
        for node in tree.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    for name, home in sorted(needed.items()):
        if name not in homes:
            tree.body.insert(0, ast.ImportFrom(home, [ast.alias(name)], 0))
        elif homes[name] != home:
            raise BuildError(f"a helper calls {home}.{name}, which is another function here")
    return helpers


def _parts(node: ast.expr) -> tuple[ast.expr | None, int]:
    """A sum of integers, as the part that varies and the part that does not."""
    match node:
        case ast.Constant(int(value)):
            return None, value
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            (left, a), (right, b) = _parts(node.left), _parts(node.right)
            constant = a + b if isinstance(node.op, ast.Add) else a - b
            if right is None or (left is None and isinstance(node.op, ast.Add)):
                return left or right, constant
            if left is None:
                return ast.BinOp(ast.Constant(constant), node.op, right), 0
            return ast.BinOp(left, node.op, right), constant
    return node, 0


class Simplify(ast.NodeTransformer):
    """Works out the constant parts of integer code: `THIS + at + RR` becomes `at + 336`."""

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return ast.Constant(_value(node, {})) if isinstance(node.operand, ast.Constant) else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.left, ast.Constant) and isinstance(node.right, ast.Constant):
            return ast.Constant(_value(node, {}))
        rest, constant = _parts(node)
        assert rest
        sign = ast.Add() if constant > 0 else ast.Sub()
        return ast.BinOp(rest, sign, ast.Constant(abs(constant))) if constant else rest
