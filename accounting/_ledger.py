"""The ledger: nested scopes of lines, each line one primitive on one minor."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple


class Profile(NamedTuple):
    """What was measured on a minor: its congestion ρ, its shortcut, and the rounds Q(ρ) of one aggregation."""

    rho: int
    congestion: int
    dilation: int
    dilation_exact: bool
    Q: int


Key = tuple[str, int, Profile]
"""A line's primitive, words and minor."""


class Scope:
    """Its rounds are those of its lines and of its inner scopes, one after another.

    Work that runs at the same time adds nothing: the scopes `beside`, and if the scope is `concurrent`, all its inner
    scopes but the longest. What such work takes from the links of the rest is charged in a line.
    """

    def __init__(self, name: str, concurrent: bool = False) -> None:
        self.name, self.concurrent = name, concurrent
        self.lines: dict[Key, list[int]] = {}
        """The calls and the rounds of each."""
        self.scopes: dict[str, Scope] = {}
        self.beside: dict[str, Scope] = {}

    def child(self, name: str, concurrent: bool = False) -> Scope:
        scope = self.scopes.get(name)
        if scope is None:
            scope = self.scopes[name] = Scope(name, concurrent)
        return scope

    def behind(self, name: str) -> Scope:
        """A scope for work that this one's lines outlast."""
        return self.beside.get(name) or self.beside.setdefault(name, Scope(name))

    def charge(self, key: Key, calls: int, rounds_each: int) -> None:
        if calls and rounds_each:
            line = self.lines.get(key) or self.lines.setdefault(key, [0, 0])
            line[0] += int(calls)
            line[1] += int(calls) * int(rounds_each)

    @property
    def rounds(self) -> int:
        inner = [scope.rounds for scope in self.scopes.values()]
        own = sum(rounds for _, rounds in self.lines.values())
        return own + (max(inner, default=0) if self.concurrent else sum(inner))

    def _counted_and_hidden(self) -> tuple[list[Scope], list[Scope]]:
        inner, hidden = list(self.scopes.values()), list(self.beside.values())
        if not self.concurrent:
            return inner, hidden
        inner.sort(key=lambda scope: -scope.rounds)
        return inner[:1], inner[1:] + hidden

    def to_dict(self) -> dict[str, Any]:
        lines = [
            {"primitive": primitive, "calls": calls, "words": int(words), **profile._asdict(), "rounds": rounds}
            for (primitive, words, profile), (calls, rounds) in self.lines.items()
        ]
        counted, hidden = ([scope.to_dict() for scope in scopes] for scopes in self._counted_and_hidden())
        beside = {"beside": hidden} if hidden else {}
        return {"name": self.name, "rounds": self.rounds, "lines": lines, "scopes": counted, **beside}

    def rows(self, indent: str, depth: int | None) -> Iterator[list[str]]:
        """The cells of the report: this scope's total, then `depth` levels of its contents."""
        yield [indent + self.name, *[""] * 6, f"{self.rounds:,}"]
        if depth == 0:
            return
        for (primitive, words, profile), (calls, rounds) in self.lines.items():
            dilation = f"{'' if profile.dilation_exact else '<='}{profile.dilation:,}"
            figures = [f"{figure:,}" for figure in (calls, words, profile.rho, profile.congestion)]
            yield [f"{indent}  - {primitive}", *figures, dilation, f"{profile.Q:,}", f"{rounds:,}"]
        counted, hidden = self._counted_and_hidden()
        for scope in counted:
            if scope.rounds:
                yield from scope.rows(indent + "  ", depth and depth - 1)
        if hidden:
            longest = max(hidden, key=lambda scope: scope.rounds)
            others = f" and {len(hidden) - 1:,} more" if len(hidden) > 1 else ""
            yield [f"{indent}  beside: {longest.name}{others}", *[""] * 6, f"({longest.rounds:,})"]


class Ledger:
    def __init__(self) -> None:
        self.root = Scope("total")
        self.setup = self.root.child("setup")
        self.root.child("solve")
        self.open = [self.root]
        """The scopes entered, the innermost last."""

    def branch(self, name: str) -> Ledger:
        """The ledger of a component of the network. It counts in this one's setup and solve where it is the slowest."""
        branch = Ledger()
        for phase, scope in branch.root.scopes.items():
            scope.name = name
            self.root.child(phase).child("components", concurrent=True).scopes[name] = scope
        return branch

    def table(self, depth: int | None) -> str:
        rows = [["", "calls", "words", "rho", "congestion", "dilation", "Q", "rounds"], *self.root.rows("", depth)]
        first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], rest)]) for row in rows)


class Visit:
    """A context in which charges go to the scope `name` inside the current one. It can be kept and entered again."""

    __slots__ = ("ledger", "name")

    def __init__(self, ledger: Ledger, name: str) -> None:
        self.ledger, self.name = ledger, name

    def __enter__(self) -> None:
        self.ledger.open.append(self.ledger.open[-1].child(self.name))

    def __exit__(self, *exception: object) -> None:
        self.ledger.open.pop()


class Return:
    """A context in which charges go to a given scope, whichever is open."""

    def __init__(self, ledger: Ledger, scope: Scope) -> None:
        self.ledger, self.scope = ledger, scope

    def __enter__(self) -> None:
        self.ledger.open.append(self.scope)

    def __exit__(self, *exception: object) -> None:
        self.ledger.open.pop()
