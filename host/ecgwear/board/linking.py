"""The build's last step, over the whole program: joins modules that are always loaded together.

Each module costs the board a few hundred bytes of heap, and so does each thing in it that nothing
uses. So a group becomes one module, under the name of its head. What no other module needs of it
gets a short name, or is dropped.
"""

import ast
from collections import defaultdict
from collections.abc import Iterator, Mapping
from graphlib import TopologicalSorter

from ecgwear.board.inlining import BuildError, local_names
from ecgwear.board.shrink import short_names, unparse

Symbol = tuple[str, str]
"""A module, and a name that it defines."""


def defined(node: ast.stmt) -> str | None:
    match node:
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Assign([ast.Name(name)]):
            return name
    return None


class _Module:
    def __init__(self, name: str, source: str, program: Mapping[str, object]) -> None:
        self.name, self.tree = name, ast.parse(source)
        self.symbols = {own: (name, own) for own in map(defined, self.tree.body) if own}
        self.modules: dict[str, str] = {}
        for node in ast.walk(self.tree):
            if isinstance(node, ast.ImportFrom) and node.module in program:
                for alias in node.names:
                    if (inner := f"{node.module}.{alias.name}") in program:
                        self.modules[alias.asname or alias.name] = inner
                    else:
                        self.symbols[alias.asname or alias.name] = (str(node.module), alias.name)

    def needs(self) -> set[str]:
        return {*self.modules.values(), *(home for home, _ in self.symbols.values())} - {self.name}

    def uses(self, node: ast.AST, hidden: set[str]) -> Iterator[tuple[ast.AST, Symbol]]:
        """Each mention of a symbol under `node`, but for annotations, which the board ignores."""
        match node:
            case ast.Attribute(ast.Name(name), member) if name in self.modules.keys() - hidden:
                yield node, (self.modules[name], member)
                return
            case ast.Name(name) if name in self.symbols and name not in hidden:
                yield node, self.symbols[name]
            case ast.FunctionDef():
                hidden = hidden | local_names(node)
        for field, value in ast.iter_fields(node):
            if field not in ("annotation", "returns"):
                for child in value if isinstance(value, list) else [value]:
                    if isinstance(child, ast.AST):
                        yield from self.uses(child, hidden)


class _Rewrite(ast.NodeTransformer):
    """Points a module's mentions and imports at where things now are."""

    def __init__(
        self, heads: Mapping[str, str], head: str, names: Mapping[ast.AST, str] | None = None
    ) -> None:
        self._heads, self._head, self._names = heads, head, names or {}

    def visit(self, node: ast.AST) -> ast.AST:
        if node in self._names:
            return ast.Name(self._names[node], getattr(node, "ctx", ast.Load()))
        rewritten: ast.AST = super().visit(node)
        return rewritten

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.ImportFrom]:
        imports = []
        for alias in node.names:
            home = self._heads.get(inner := f"{node.module}.{alias.name}")
            if home and home != inner:
                package, _, name = home.rpartition(".")
                found = package, ast.alias(name, alias.asname or alias.name)
            else:
                home = home or self._heads.get(str(node.module), node.module)
                found = str(node.module if home == inner else home), alias
            if home != self._head:
                imports.append(ast.ImportFrom(found[0], [found[1]], 0))
        return imports


def redirected(source: str, heads: Mapping[str, str]) -> str:
    """A script that is to run beside the linked program, and was among its `users`."""
    return unparse(_Rewrite(heads, "").visit(ast.parse(source)))


def _reached(modules: list[_Module], roots: set[Symbol]) -> set[Symbol]:
    waiting = list(roots)
    mentions: dict[Symbol, list[Symbol]] = defaultdict(list)
    for module in modules:
        for node in module.tree.body:
            name = defined(node)
            into = mentions[module.name, name] if name else waiting
            into += (symbol for _, symbol in module.uses(node, set()))
    reached = set()
    while waiting:
        reached.add(symbol := waiting.pop())
        waiting += mentions.pop(symbol, ())
    return reached


def _joined(
    members: list[_Module], heads: Mapping[str, str], reached: set[Symbol], shared: set[Symbol]
) -> str:
    head = heads[members[0].name]
    nodes = [node for member in members for node in ast.walk(member.tree)]
    taken = {name for n in nodes if isinstance(n, ast.FunctionDef) for name in local_names(n)}
    short = (name for name in short_names() if name not in taken)
    names: dict[Symbol, str] = {}
    body: list[ast.stmt] = []
    bound: dict[str, str] = {}
    for member in members:
        for name in filter(None, map(defined, member.tree.body)):
            if (symbol := (member.name, name)) in reached:
                names[symbol] = name if symbol in shared else next(short)
        kept = [n for n in member.tree.body if (member.name, defined(n)) in names or not defined(n)]
        tree = ast.Module(kept, [])
        mentions = {node: names[used] for node, used in member.uses(tree, set()) if used in names}
        for node in kept:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                node.name = names[member.name, node.name]
        _Rewrite(heads, head, mentions).visit(tree)
        for node in tree.body:
            meaning = ast.unparse(ast.fix_missing_locations(node))
            aliases = getattr(node, "names", ())
            for name in filter(None, [defined(node), *(a.asname or a.name for a in aliases)]):
                if bound.setdefault(name, meaning) != meaning:
                    raise BuildError(f"{name} means two things in {head}")
        body += tree.body
    return unparse(ast.Module(body, []))


def link(
    sources: Mapping[str, str], heads: Mapping[str, str], users: Mapping[str, str]
) -> dict[str, str]:
    """The source of each head. `heads` names one for every module, which may be itself; `users`
    are the scripts from which the program is entered."""
    modules = {name: _Module(name, source, heads) for name, source in sources.items()}
    scripts = [_Module(name, source, heads) for name, source in users.items()]
    shared = {
        symbol
        for module in [*modules.values(), *scripts]
        for symbol in [*module.symbols.values(), *(s for _, s in module.uses(module.tree, set()))]
        if heads.get(symbol[0]) != heads.get(module.name)
    }
    reached = _reached(list(modules.values()), shared)
    linked = {}
    for head in dict.fromkeys(heads.values()):
        group = {name: module for name, module in modules.items() if heads[name] == head}
        needs = {name: sorted(module.needs() & group.keys()) for name, module in group.items()}
        order = TopologicalSorter(needs).static_order()
        linked[head] = _joined([group[name] for name in order], heads, reached, shared)
    return linked
