"""Respells a kernel in the ways that viper compiles rightly and well, so its source need not."""

import ast
from copy import deepcopy

from ecgwear.board.inlining import Replace, assigned, assignment, heat

_REGISTERS = 2  # on the ESP32, for the first locals; and arguments come first

_BUILTINS = """
def abs(x):
    if x < 0:
        x = -x
    return x

def min(x, most):
    if x > most:
        x = most
    return x

def max(x, least):
    if x < least:
        x = least
    return x
"""


class _Respell(ast.NodeTransformer):
    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        """Some builds of MicroPython compile `-a` and `~a` into an overwrite of `a`."""
        self.generic_visit(node)
        if isinstance(node.op, ast.USub | ast.Invert):
            return ast.BinOp(
                ast.Constant(-isinstance(node.op, ast.Invert)), ast.Sub(), node.operand
            )
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """`s[i] = s[i] + x` is a third the cost of `s[i] += x`."""
        self.generic_visit(node)
        if not isinstance(node.target, ast.Subscript):
            return node
        old = ast.Subscript(node.target.value, deepcopy(node.target.slice), ast.Load())
        return ast.Assign([node.target], ast.BinOp(old, node.op, node.value), lineno=0)


def _fill_registers(kernel: ast.FunctionDef) -> None:
    """The busiest locals take the registers that are free, or hold an idler, unchanging number."""
    uses, changed, parameters = heat(kernel.body), assigned(kernel.body), kernel.args.args
    waiting = sorted(changed - {p.arg for p in parameters}, key=lambda name: (uses[name], name))
    for place in range(_REGISTERS):
        if waiting and place >= len(parameters):
            kernel.body.insert(0, assignment(waiting.pop(), ast.Constant(0)))
        elif waiting and getattr(parameters[place].annotation, "id", "") == "int":
            idle = parameters[place].arg
            if idle not in changed and uses[idle] < uses[waiting[-1]]:
                busy = waiting.pop()
                swapped = [Replace({idle: busy, busy: idle}).visit(node) for node in kernel.body]
                kernel.body = [assignment(busy, ast.Name(idle, ast.Load())), *swapped]


def builtins() -> dict[str, ast.FunctionDef]:
    """Viper would call these as Python objects, so they are helpers like any other."""
    return {
        node.name: node for node in ast.parse(_BUILTINS).body if isinstance(node, ast.FunctionDef)
    }


def tune(kernel: ast.FunctionDef) -> None:
    _Respell().visit(kernel)
    _fill_registers(kernel)
