"""Draw docs/figures/landscape.png: the current between two points of a made-up landscape.

    python benchmarks/landscape.py

The script writes a raster of conductances, and the picture is what `lapsolver solve --plot` makes of it.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from lapsolver._cli import main as command
from lapsolver._files.found import Grid
from lapsolver._files.output import write_raster

SHAPE = 600, 800
PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "landscape.png"


def island() -> np.ndarray:
    """Winding valleys that conduct well, between ridges that do not, on an island with lakes."""
    random = np.random.default_rng(4)

    def field(*widths: float) -> np.ndarray:
        parts = [gaussian_filter(random.standard_normal(SHAPE), width) for width in widths]
        return sum(part / part.std() * 0.4**rank for rank, part in enumerate(parts))

    down, across = np.meshgrid(*(np.linspace(-1, 1, side) for side in SHAPE), indexing="ij")
    height = 0.8 - abs(down) ** 3 - abs(across) ** 4 + 0.16 * field(40, 14, 4)
    valleys = np.exp(-((field(22, 8, 3) / 0.3) ** 2))
    conductance = 10 ** (1.7 * valleys + 0.25 * field(12, 3))
    return np.where((height > 0) & (field(25, 9, 3) < 1.75), conductance, np.nan)


def main() -> None:
    image = island()
    with tempfile.TemporaryDirectory() as folder:
        raster, current = Path(folder, "island.asc"), Path(folder, "current.asc")
        write_raster(raster, Grid(SHAPE, (0.0, 60.0, 0.1, 0.1)), np.arange(image.size), [image.ravel()], digits=5)
        words = ["solve", str(raster), "--neighbours", "8", "--largest-component", "--method", "direct"]
        words += ["--source", "400,130", "--sink", "210,670", "--flow", str(current), "--plot", str(PICTURE)]
        if command(words):
            raise SystemExit(1)
    Image.open(PICTURE).convert("RGB").quantize(256, dither=Image.Dither.NONE).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
