"""What a solve costs on a network, in rounds."""

from lapsolver.accounting._accountant import Accountant
from lapsolver.accounting._aggregate import Aggregation, aggregate
from lapsolver.accounting._primitives import Minor
from lapsolver.accounting._quality import MovingCut, ShortcutQuality, shortcut_quality

__all__ = ["Accountant", "Aggregation", "Minor", "MovingCut", "ShortcutQuality", "aggregate", "shortcut_quality"]
