"""The files that a command is to write, checked before it does any work."""

from __future__ import annotations

import os
from argparse import Namespace

from lapsolver._base.errors import InputError
from lapsolver._files.output import check_name, suffixes

_INPUTS = "input", "rhs", "fixed", "pairs", "mass", "positions"
_OUTPUTS = "output", "flow", "plot"
_WHOLE = (".xlsx", ".tif", ".tiff")  # formats that cannot be written in parts


def check_targets(options: Namespace) -> None:
    """Before any work, refuse outputs that cannot be written or would replace an input or each other."""
    given = vars(options)
    if given.get("flow") == "-" and (options.json or options.output in (None, "-")):
        raise InputError("--flow - needs standard output to itself; give --output FILE, and leave out --json")
    if given.get("mpi") and options.output and not _can_be_shared(options.output):
        raise InputError(f"--output {options.output}: with --mpi each rank writes a part; choose .csv, .tsv or .npy")
    seen: dict[str, str] = {}
    for name in (*_INPUTS, *_OUTPUTS):
        path = given.get(name)
        if not path or path == "-":
            continue
        real = os.path.realpath(os.path.expanduser(path))
        if name in _OUTPUTS and real in seen and not real.startswith(os.devnull):
            raise InputError(f"--{name} {path} would overwrite the {seen[real]} file; choose another name")
        if name in _OUTPUTS and not os.path.exists(path) and not os.path.isdir(os.path.dirname(real)):
            raise InputError(f"--{name} {path}: the folder does not exist")
        if name in ("output", "flow"):
            check_name(path)
        seen[real] = name


def _can_be_shared(path: str) -> bool:
    suffix, compression = suffixes(path)
    return not compression and suffix not in _WHOLE
