"""A package's public names, loaded on first use from the imports that type checkers read."""

import ast
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def lazy_names(namespace: dict[str, Any]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """``__getattr__`` and ``__dir__`` for a package that imports its ``__all__`` under ``if TYPE_CHECKING``."""
    package, public = namespace["__name__"], namespace["__all__"]

    @cache
    def homes() -> dict[str, str]:
        source = ast.parse(namespace["__spec__"].loader.get_source(package))
        imports = [node for node in ast.walk(source) if isinstance(node, ast.ImportFrom)]
        return {alias.name: str(node.module) for node in imports for alias in node.names}

    def load(name: str) -> Any:
        if name not in public:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = homes()[name]
        namespace[name] = import_module(f"{package}.{name}") if home == package else getattr(import_module(home), name)
        return namespace[name]

    return load, lambda: [*public, *(name for name in namespace if name.startswith("__"))]
