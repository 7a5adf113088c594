"""The constants that the paper hides in O(), by name."""

from __future__ import annotations

from dataclasses import dataclass, fields

from lapsolver._base.arguments import one_of, positive, whole
from lapsolver._base.errors import InputError
from lapsolver._base.naming import public

_SHARES = ("spanner_keep", "off_tree_share", "shrink", "steady_share", "sketch_eps", "sketch_loss")


@public("lapsolver.paper")
@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The constants of the paper's solver. Pass an instance as `method` to run ``"minor"`` with them.

    They change the cost of a solve, never the accuracy that it proves.

    Attributes
    ----------
    sparse_degree : float
        SpectralSparsify runs while the mean degree is above this.
    bundle : int
        Spanners in a bundle.
    spanner_keep : float
        The chance that an edge outside the bundle survives a pass.
    weight_class : float
        Each AKPW iteration admits edges that are lighter by this factor.
    radius : int
        Of SplitGraph's balls, in hops.
    off_tree_share : float
        UltraSparsify keeps at most this share of the off-tree edges, in expectation. It sets the paper's k.
    sample_stretch : float
        The tree is scaled up until a sampled edge has at most this stretch.
    alpha : float
        Eliminated sets are α-DD; above 2.
    subset_passes : int
        Passes that grow an α-DD set.
    jacobi_terms : int
        The highest power in the Jacobi operator; odd.
    walks : int
        μ, the random walks for each edge.
    congestion : float
        γ: a node becomes a terminal if it expects this many times the walks that start at a node of mean degree.
    elimination_rounds : int
        d, the most α-DD sets that one Eliminate removes.
    shrink : float
        The share of the edges that a level of the chain leaves.
    edges_per_terminal : float
        What ApproxSC leaves: the paper's log² n / ε².
    sketch_columns : int
        Solves in each sketch; even.
    sketch_eps : float
        The proved accuracy of those solves, unless `inner` is ``"auto"``.
    inner : str
        Their method. ``"auto"`` proves nothing: it is a polynomial in the graph or, where that loses too much,
        multigrid. ``"minor"`` is the paper's recursion, which is affordable on small graphs only.
    terminal_effect : float
        A steady edge has at most this many times the mean terminal effect.
    total_correlation : float
        And at most this many times the mean correlation with all candidates.
    steady_share : float
        The chance that a candidate is sampled: the α of a steady set.
    correlation : float
        δ, the most correlation of a steady edge with the rest of the sample.
    last_graph : int
        The chain ends at this many nodes.
    sketch_loss : float
        The energy that ``inner="auto"`` may miss, as a share of that of all terminal effects.
    outer : {"cg", "chebyshev"}
        The loop around the chain: conjugate gradients, or the paper's Chebyshev iteration, which takes more steps.
    terminal_surplus : float
        In a chain, Eliminate stops at this many times the terminals that `edges_per_terminal` allows. The chain is
        then rougher, but a pass has fewer steps on wide super-nodes.
    """

    sparse_degree: float = 24.0
    bundle: int = 2
    spanner_keep: float = 0.25
    weight_class: float = 3.0
    radius: int = 3
    off_tree_share: float = 0.4
    sample_stretch: float = 2.5
    alpha: float = 4.0
    subset_passes: int = 3
    jacobi_terms: int = 1
    walks: int = 4
    congestion: float = 2.0
    elimination_rounds: int = 10
    shrink: float = 0.45
    edges_per_terminal: float = 6.0
    sketch_columns: int = 16
    sketch_eps: float = 0.01
    inner: str = "auto"
    terminal_effect: float = 1.0
    total_correlation: float = 4.0
    steady_share: float = 0.5
    correlation: float = 2.0
    last_graph: int = 200
    sketch_loss: float = 0.15
    outer: str = "cg"
    terminal_surplus: float = 2.0

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if field.type == "int":
                object.__setattr__(self, name, whole(value, name, 1))  # a narrow numpy integer would overflow
            elif field.type == "float" and positive(value, name) >= 1 and name in _SHARES:
                raise InputError(f"{name} must be below 1, not {value!r}")
        one_of(self.inner, "inner", ("auto", "jacobi", "multigrid", "cholesky", "minor"))
        one_of(self.outer, "outer", ("cg", "chebyshev"))
        for name, holds, rule in (
            ("alpha", self.alpha > 2, "above 2, or the Jacobi series may diverge"),
            ("weight_class", self.weight_class >= 1.1, "at least 1.1"),
            ("jacobi_terms", self.jacobi_terms % 2, "odd"),
            ("sketch_columns", not self.sketch_columns % 2, "even"),
        ):
            if not holds:
                raise InputError(f"{name} must be {rule}, not {getattr(self, name)!r}")
