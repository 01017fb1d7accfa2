"""Writes out `@inline` helpers where they are called, so that a step with a name costs no call.

The result does what the calls would have done, or the build stops. So a helper:

- returns only as the last thing on its path, and never from inside a loop;
- if it is more than one expression, is not called in a `while` test, after `and` or `or`, or in
  an arm of `a if b else c`;
- if it stores or calls anything, is called as a whole statement, value or `if` test.
"""

import ast
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy

_PURE = ("abs", "int", "len", "max", "min", "range")
_HEADS = {ast.If: "test", ast.While: "test", ast.For: "iter"}


class BuildError(ValueError):
    """Source that would not do on the board what it does in Python."""


def _walk(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    return (inner for node in nodes for inner in ast.walk(node))


def statements(function: ast.FunctionDef) -> list[ast.stmt]:
    return function.body[ast.get_docstring(function) is not None :]


def heat(nodes: Iterable[ast.AST], times: int = 1) -> Counter[str]:
    """Roughly how often each name is used, taking a loop as eight turns."""
    uses: Counter[str] = Counter()
    for node in nodes:
        if isinstance(node, ast.Name):
            uses[node.id] += times
        looping = isinstance(node, ast.For | ast.While)
        uses += heat(ast.iter_child_nodes(node), 8 * times if looping else times)
    return uses


def assigned(nodes: Iterable[ast.AST]) -> set[str]:
    return {n.id for n in _walk(nodes) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


def local_names(function: ast.FunctionDef) -> set[str]:
    return assigned(function.body) | {parameter.arg for parameter in function.args.args}


def assignment(name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)


class Replace(ast.NodeTransformer):
    """Renames names, or writes expressions in their place."""

    def __init__(self, names: dict[str, str | ast.expr]) -> None:
        self._names = names

    def visit_Name(self, node: ast.Name) -> ast.AST:
        new = self._names.get(node.id, node.id)
        return ast.Name(new, node.ctx) if isinstance(new, str) else deepcopy(new)


def _returns(nodes: Iterable[ast.AST]) -> list[ast.Return]:
    return [node for node in _walk(nodes) if isinstance(node, ast.Return)]


def _without_returns(body: list[ast.stmt], result: str | None) -> list[ast.stmt]:
    """What follows an early return moves into the other branch."""
    for at, node in enumerate(body):
        if isinstance(node, ast.Return):
            if node.value is None or (
                isinstance(node.value, ast.Name) and result in (None, node.value.id)
            ):
                return body[:at]
            return [*body[:at], assignment(result, node.value) if result else ast.Expr(node.value)]
        if not _returns([node]):
            continue
        if not isinstance(node, ast.If):
            raise BuildError("it returns from inside a loop")
        rest = body[at + 1 :]
        if rest and not isinstance(node.body[-1], ast.Return):
            raise BuildError("it returns from a nested branch, and goes on after it")
        taken, other = (_without_returns(part, result) for part in (node.body, node.orelse + rest))
        if not taken:
            node.test, taken, other = ast.UnaryOp(ast.Not(), node.test), other or [ast.Pass()], []
        return [*body[:at], ast.If(node.test, taken, other)]
    return body


def _conditional(head: ast.AST) -> Iterator[ast.AST]:
    """The parts of an expression that may never be worked out."""
    for node in ast.walk(head):
        match node:
            case ast.BoolOp(values=[_, *later]) | ast.Compare(comparators=[_, *later]):
                yield from _walk(later)
            case ast.IfExp():
                yield from _walk([node.body, node.orelse])
            case ast.comprehension() | ast.Lambda():
                yield from ast.walk(head)


class _Swap(ast.NodeTransformer):
    def __init__(self, swap: Callable[[ast.Call], ast.expr]) -> None:
        self._swap = swap

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        return self._swap(node)


class Inliner:
    def __init__(self, helpers: dict[str, ast.FunctionDef], caller: ast.FunctionDef) -> None:
        self._helpers, self._callers = helpers, local_names(caller)

    def _body(self, call: ast.Call) -> list[ast.stmt]:
        helper = self._helpers[ast.unparse(call.func)]
        if hidden := self._callers & (heat(helper.body).keys() - local_names(helper)):
            raise BuildError(f"a local hides {min(hidden)} from {helper.name}")
        return deepcopy(statements(helper))

    def _is_helper(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Call) and ast.unparse(node.func) in self._helpers

    def _arguments(self, call: ast.Call) -> dict[str, ast.expr]:
        names = [argument.arg for argument in self._helpers[ast.unparse(call.func)].args.args]
        given = dict(zip(names, call.args, strict=False))
        given |= {str(keyword.arg): keyword.value for keyword in call.keywords}
        if sorted(given) != sorted(names) or len(call.args) + len(call.keywords) != len(names):
            raise BuildError(f"it takes {', '.join(names)}")
        return given

    def _has_effects(self, nodes: Iterable[ast.AST]) -> bool:
        for node in _walk(nodes):
            match node:
                case ast.Subscript(ctx=ast.Store()) | ast.Attribute(ctx=ast.Store()):
                    return True
                case ast.Call() if self._is_helper(node):
                    if self._has_effects(self._body(node)):
                        return True
                case ast.Call() if ast.unparse(node.func) not in _PURE:
                    return True
        return False

    def _can_stand(self, name: str, value: ast.expr, body: list[ast.stmt]) -> bool:
        """Whether an argument can be written in place of its parameter, at no cost or change."""
        if name in assigned(body) or self._has_effects([value]):
            return False
        inner = list(ast.walk(value))
        if isinstance(value, ast.Name) or not any(isinstance(n, ast.Name) for n in inner):
            return True
        loads = any(isinstance(node, ast.Subscript | ast.Attribute | ast.Call) for node in inner)
        return heat(body)[name] <= 1 and not (loads and self._has_effects(body))

    def _as_expression(self, call: ast.Call) -> ast.expr:
        if not self._is_helper(call):
            return call
        body, arguments = self._body(call), self._arguments(call)
        if not isinstance(body[0], ast.Return) or body[0].value is None:
            return call
        if not all(self._can_stand(name, value, body) for name, value in arguments.items()):
            return call
        return _Swap(self._as_expression).visit(Replace({**arguments}).visit(body[0].value))

    def _as_statements(
        self, call: ast.Call, result: str | None, free: int
    ) -> tuple[list[ast.stmt], int]:
        """The call's work, leaving its value in `result`; and the next free temporary."""
        body, arguments = self._body(call), self._arguments(call)
        returned = {ast.unparse(node.value or node) for node in _returns(body)}
        own = assigned(body) | set(arguments)
        # The local that is returned can be the caller's own variable from the start.
        kept = returned.pop() if result and len(returned) == 1 and returned <= own else None
        names: dict[str, str | ast.expr] = {kept: result} if kept and result else {}
        effects = self._has_effects(arguments.values())
        for name, value in arguments.items():
            overwritten = kept and result in heat([value])
            if name != kept and not (overwritten or effects) and self._can_stand(name, value, body):
                names[name] = value
        # The busiest local of each helper is the same temporary, which may then earn a register.
        uses = heat(body)
        for name in sorted(own - set(names), key=lambda name: (-uses[name], name)):
            names[name], free = f"_t{free}", free + 1
        bound = [name for name in arguments if isinstance(names[name], str)]
        if effects and kept in bound[:-1]:
            raise BuildError("an argument has effects, so give the result another name")
        start = [
            assignment(str(names[name]), arguments[name])
            for name in sorted(bound, key=lambda name: name == kept)
            if ast.unparse(arguments[name]) != names[name]
        ]
        return start + _without_returns([Replace(names).visit(node) for node in body], result), free

    def _expand_call(
        self, node: ast.stmt, head: ast.AST, call: ast.Call, free: int
    ) -> list[ast.stmt]:
        match node:
            case ast.Expr(value) if value is call:
                return self.expand(*self._as_statements(call, None, free))
            case ast.Assign([ast.Name(name)], value) if value is call:
                return self.expand(*self._as_statements(call, name, free))
        if isinstance(node, ast.While) or call in _conditional(head):
            raise BuildError("it is not called exactly once here")
        whole = call is head or (
            call is getattr(node, "value", None) and type(node) is not ast.AugAssign
        )
        around = [n for n in ast.walk(head) if isinstance(n, ast.Call) and call not in ast.walk(n)]
        if not whole and self._has_effects([call, *around]):
            raise BuildError("the order of its effects and others' would change")
        result = f"_t{free}"
        work, after = self._as_statements(call, result, free + 1)
        rest = _Swap(lambda other: ast.Name(result, ast.Load()) if other is call else other)
        return self.expand(work, after) + self.expand([rest.visit(node)], free + 1)

    def expand(self, body: list[ast.stmt], free: int = 0) -> list[ast.stmt]:
        """`body` without helpers. It may use the temporaries from number `free` on."""
        done: list[ast.stmt] = []
        for node in body:
            blocks = [
                name for name in ("body", "orelse", "finalbody", "handlers") if hasattr(node, name)
            ]
            field = _HEADS.get(type(node))
            if field or not blocks:
                head = _Swap(self._as_expression).visit(getattr(node, field) if field else node)
                if field:
                    setattr(node, field, head)
                if call := next(filter(self._is_helper, ast.walk(head)), None):
                    assert isinstance(call, ast.Call)
                    try:
                        done += self._expand_call(node, head, call, free)
                    except BuildError as error:
                        raise BuildError(f"{ast.unparse(call)}: {error}") from None
                    continue
            for name in blocks:
                inner = self.expand(getattr(node, name), free)
                setattr(node, name, inner or ([ast.Pass()] if name == "body" else []))
            done.append(node)
        return done
