"""Packages whose names are imported on first use, so that `import qnest` and `qnest list` stay quick."""

import importlib
from collections.abc import Callable, Collection, Mapping
from typing import Any


def attributes(package: str, homes: Mapping[str, Collection[str]]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`. `homes` lists the names in each of its modules; "" lists its subpackages."""

    def find(name: str) -> Any:
        for module, names in homes.items():
            if name in names:
                found = importlib.import_module(f"{package}.{module or name}")
                return getattr(found, name) if module else found
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
