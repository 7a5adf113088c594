"""Take each term out of the proofs in turn, in a copy of the source, and see a test of `test_bounds.py` fail.

Run it from the project's root; words on the command line choose the faults whose names have them.
"""

import contextlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

FAULTS = {
    "lapsolver/_proof/certificate.py": {
        "the solution's norm taken for x's": ("error / (norm - error)", "error / norm"),
        "the flow's energy": ("return np.sqrt(energy) + 2", "return 0.999 * np.sqrt(energy) + 2"),
        "the dust": ("2 * dust * np.sqrt(resistance)", "0"),
        "the dust of the drift": (" + self.over_groups(abs(drift))", ""),
        "rounded currents": ("dust) + 4 * UNIT * norm + UNDERFLOW", "dust) + UNDERFLOW"),
        "underflow": ("dust) + 4 * UNIT * norm + UNDERFLOW", "dust) + 4 * UNIT * norm"),
        "the error's margin": ("Verdict(error * self._margin, ", "Verdict(error, "),
        "the norm's margin": ("norm / self._margin, residual", "norm, residual"),
        "quick: the length of r": ("length * reach + rounding", "0.7 * length * reach + rounding"),
        "quick: the flow's energy": ("np.sqrt(self.route(r)[0])", "0.999 * np.sqrt(self.route(r)[0])"),
        "quick: the dust": ("dust * (3 * reach) + ", ""),
        "quick: underflow": ("reach) + UNDERFLOW", "reach)"),
        "quick: the error's margin": ("Verdict(error * self._margin**2, ", "Verdict(error, "),
        "quick: the norm's margin": ("norm / self._margin, np.sqrt", "norm, np.sqrt"),
        "tightened: the correction": ("(norm + rest", "(0.999 * norm + rest"),
        "tightened: the rest": ("(norm + rest", "(norm + 0.999 * rest"),
        "tightened: the rounding of r": ("2 * UNIT * self.inner(abs(r), np.ones_like(r)) + ", ""),
        "tightened: the dust of r": ("np.ones_like(r)) + verdict.dust", "np.ones_like(r))"),
        "tightened: all the dust": ("dust + inherited", "0"),
        "tightened: rounded currents": (" + 4 * UNIT * verdict.norm", ""),
        "tightened: underflow": ("verdict.norm + UNDERFLOW", "verdict.norm"),
        "tightened: the margin": ("UNDERFLOW) * self._margin**2", "UNDERFLOW)"),
    },
    "kernels/solver/certificate.py": {
        "the dust of a short row": (
            "twice -= current * drop\n            slack += magnitude(low)",
            "twice -= current * drop",
        ),
        "the dust of a lane": (" + fold(slacks) * 4.0", ""),
        "the dust over lanes": ("row_of(highs, k))\n                slack += magnitude(low)", "row_of(highs, k))"),
        "the rounding of the flow": ("moved * (2 * UNIT) + ", ""),
        "what is left at a root": (" + magnitude(carried) * min(g, 1)", ""),
    },
    "kernels/solver/glance.py": {
        "quick: the dust of the mean": ("zeros(own), magnitude(total)", "zeros(own), zeros(own)"),
        "quick: the dust of a vector's row": ("dust + fold(dusts) * 4.0", "dust"),
        "quick: the dust of a long row": ("magnitude(totals)\n            while", "zeros(totals)\n            while"),
        "quick: the dust of a block's row": ("current * drop\n            slack += magnitude(total)", "current * drop"),
    },
    "lapsolver/_proof/plain.py": {
        "plain: the dust": ("flow + rounding_of(dust, reach)", "flow"),
        "plain: the longest path": ("x.size / system.lightest", "1 / system.lightest"),
        "plain: the lightest edge": ("x.size / system.lightest", "x.size / system.heaviest"),
        "plain: the depth taken for the diameter": ("2 * tree.depths()", "tree.depths()"),
        "plain: the flow's energy": ("bounds(math.sqrt(routed", "bounds(0.999 * math.sqrt(routed"),
        "plain: the norm of x": ("::SUMS]) / 2)", "::SUMS]))"),
        "plain: the nodes": ("error * reach * margin**2", "error * margin**2"),
        "plain: the mean of x": (" + off_centre", ""),
    },
    "lapsolver/_graphs/forest.py": {"the depth taken for the diameter": ("2 * self.depths()", "self.depths()")},
    "lapsolver/_proof/nodes.py": {
        "one component: softness": (" * math.sqrt(self.certifier.softness)", ""),
        "one component: the energy": ("bound = error * reach", "bound = 0.98 * error * reach"),
        "one component: the mean": ("margin) if size else", "margin) if False else"),
        "components: softness": ("diameters * self.certifier.softness", "diameters"),
        "components: the mean": ("np.where(sizes > 0, mean_bound", "np.where(sizes < 0, mean_bound"),
        "the sum of x": ("abs(total) * (margin / size) + ", ""),
        "the rounding of that sum": (" + largest * (margin * UNIT * size)", ""),
        "local: the length of r": ("(length + verdict.dust)", "(0.4 * length + verdict.dust)"),
        "local: the dust": ("(length + verdict.dust)", "length"),
        "local: rounded currents": (" + 4 * UNIT * verdict.norm", ""),
        "local: underflow": ("verdict.norm + UNDERFLOW", "verdict.norm"),
        "lone: the residual": ("(drops + ", "(0.999 * drops + "),
        "lone: the rounded current": ("drops + UNIT * largest[0]", "drops"),
        "lone: underflow": ("abs(r[lone]) + TINY", "abs(r[lone])"),
        "zero where only x is": ("(length == 0) & (largest == 0)", "largest == 0"),
        "zero where only r is": ("(length == 0) & (largest == 0)", "length == 0"),
        "the scale": ("bound * self._largest_scale", "bound"),
        "the rounding of the scale": (" + UNIT * np.maximum(largest, 0)", ""),
    },
    "lapsolver/_proof/cuts.py": {
        "exact: the mean of b": ("drops = carried - removed", "drops = carried"),
        "exact: rounded drops": (" + 8 * UNIT * (abs(carried) + abs(removed))", ""),
        "exact: drops that underflow": ("sizes += 2 * TINY", "sizes += 0 * TINY"),
        "exact: the energy": ("error = unit * math", "error = 0.999 * unit * math"),
        "exact: underflow": ("energies.sum()) + UNDERFLOW", "energies.sum())"),
        "exact: the energy's margin": ("return error * self._margin", "return error"),
        "exact: the drops along edges": ("by_drops += np.bincount", "by_drops += 0.999 * np.bincount"),
        "exact: the drops across leaks": ("by_drops = self.greatest", "by_drops = 0.999 * self.greatest"),
        "exact: the nodes by the energy": ("by_energy = (unit", "by_energy = 0.98 * (unit"),
    },
    "kernels/solver/cuts.py": {
        "exact: a rounded difference": ("(source - (drop - taken)) - (target + taken)", "0.0"),
        "exact: a rounded product": ("pieces = left_low * right_low,", "pieces = 0,"),
    },
    "lapsolver/_solver/finish.py": {
        "finish: the norm's margin": ("_LARGEST_NORM) / self.certifier.margin", "_LARGEST_NORM)"),
        "finish: a norm that overflows": ("min(float(norm[0]), _LARGEST_NORM)", "float(norm[0])"),
        "finish: the mean of x": ("proof.spread + abs(mean)", "proof.spread"),
        "finish: what scaling lost": (" * allowance.rounded", " * 0"),
        "finish: the correction's norm": ("(norm + rest.error", "(0.999 * norm + rest.error"),
        "finish: the rest's norm": ("norm + rest.error", "norm + 0.999 * rest.error"),
        "finish: the tightened margin": ("UNDERFLOW) * self.certifier.margin**2", "UNDERFLOW)"),
        "finish: the step": ("(largest + rest.spread", "(0.999 * largest + rest.spread"),
        "finish: the rest at the nodes": ("largest + rest.spread", "largest + 0.999 * rest.spread"),
        "finish: the step's rounding": (" + 8 * UNIT * (abs(judged.mean) + abs(moved))", ""),
    },
}


def fail(changed=""):
    """Whether the tests do. They import the package afresh, but for the kernels whose file has not `changed`."""
    for name in list(sys.modules):
        ours = name.partition(".")[0] in ("lapsolver", "tight", "test_bounds")
        if ours and (".kernels" not in name or name == "lapsolver." + changed[:-3].replace("/", ".")):
            module = sys.modules.pop(name)
            if ".kernels" in name:
                delattr(sys.modules[module.__package__], name.rpartition(".")[2])
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        status = pytest.main(["-n0", "-x", "--tb=no", "-k", "not each_fault", "tests/proof/test_bounds.py"])
    assert status in (0, 1), "the tests did not run"
    return bool(status)


def main(words):
    missed = planted = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in ("lapsolver", "kernels", "accounting", "tests"):
            shutil.copytree(name, Path(folder, name))
        shutil.copy("pyproject.toml", folder)
        os.chdir(folder)
        sys.path[0], sys.dont_write_bytecode = folder, True
        assert not fail(), "the tests fail without a fault"
        for file, faults in FAULTS.items():
            source = Path(file).read_text()
            for name, (right, wrong) in faults.items():
                if not words or any(word in name for word in words):
                    Path(file).write_text(source.replace(right, wrong))
                    caught = fail(file)
                    planted, missed = planted + 1, missed + (not caught)
                    print(f"{name:45}{'caught' if caught else 'MISSED'}", flush=True)
            Path(file).write_text(source)
            assert not fail(file), "the tests fail without a fault"
    print(f"{planted - missed} of {planted} caught")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
