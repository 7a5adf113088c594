"""The public interface as plain data. Run this file to print the record of a release."""

import importlib
import inspect
import json
import re
import subprocess
import sys

MODULES = "lapsolver", "lapsolver.accounting", "lapsolver.gallery", "lapsolver.mpi", "lapsolver.paper"
COMMANDS = "solve", "resistance", "fiedler", "info", "rounds", "warmup"


def exported():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def call_form(value, defaults=True):
    """Its parameters as `def` spells them, without annotations; None if it cannot be called."""
    try:
        parameters = list(inspect.signature(value).parameters.values())
    except (TypeError, ValueError):
        return None
    words = []
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        bare = parameter.replace(annotation=parameter.empty, default=parameter.default if defaults else ...)
        words.append(str(bare))
    return " | ".join(words)


def names():
    found = {}
    for name, value in exported():
        found[name] = call_form(value, defaults=not name.endswith(".Parameters"))  # those constants may be tuned
        if inspect.isclass(value):
            members = {*dir(value), *getattr(value, "__dataclass_fields__", ())} - set(dir(Exception))
            for member in sorted(member for member in members if not member.startswith("_")):
                found[f"{name}.{member}"] = call_form(getattr(value, member, None))
    return found


def flags(command):
    done = subprocess.run([sys.executable, "-m", "lapsolver", command, "--help"], capture_output=True, text=True)
    return " ".join(sorted(set(re.findall(r"[ \[](--?[a-z][a-z-]*)", done.stdout))))


if __name__ == "__main__":
    print(json.dumps({"names": names(), "flags": {command: flags(command) for command in COMMANDS}}, indent=1))
