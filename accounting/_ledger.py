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
    def __init__(self, name: str) -> None:
        self.name = name
        self.lines: dict[Key, list[int]] = {}
        self.scopes: dict[str, Scope] = {}

    def child(self, name: str) -> Scope:
        scope = self.scopes.get(name)
        if scope is None:
            scope = self.scopes[name] = Scope(name)
        return scope

    def charge(self, key: Key, calls: int, rounds_each: int) -> None:
        if calls and rounds_each:
            line = self.lines.get(key) or self.lines.setdefault(key, [0, 0])
            line[0] += int(calls)
            line[1] += int(calls) * rounds_each

    @property
    def rounds(self) -> int:
        return sum(line[1] for line in self.lines.values()) + sum(scope.rounds for scope in self.scopes.values())

    def to_dict(self) -> dict[str, Any]:
        lines = [
            {"primitive": primitive, "calls": calls, "words": int(words), **profile._asdict(), "rounds": rounds}
            for (primitive, words, profile), (calls, rounds) in self.lines.items()
        ]
        scopes = [scope.to_dict() for scope in self.scopes.values()]
        return {"name": self.name, "rounds": self.rounds, "lines": lines, "scopes": scopes}

    def rows(self, indent: str, depth: int | None) -> Iterator[list[str]]:
        """The cells of the report: this scope's total, then `depth` levels of its contents."""
        yield [indent + self.name, *[""] * 6, f"{self.rounds:,}"]
        if depth == 0:
            return
        for (primitive, words, profile), (calls, rounds) in self.lines.items():
            dilation = f"{'' if profile.dilation_exact else '<='}{profile.dilation:,}"
            figures = [f"{figure:,}" for figure in (calls, words, profile.rho, profile.congestion)]
            yield [f"{indent}  - {primitive}", *figures, dilation, f"{profile.Q:,}", f"{rounds:,}"]
        for scope in self.scopes.values():
            if scope.rounds:
                yield from scope.rows(indent + "  ", depth and depth - 1)


class Ledger:
    def __init__(self) -> None:
        self.root = Scope("total")
        self.setup = self.root.child("setup")
        self.root.child("solve")
        self.open = [self.root]
        """The scopes entered, the innermost last."""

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
