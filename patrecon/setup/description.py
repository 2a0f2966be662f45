"""A repeatable text for a setup that was made in Python."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from hashlib import sha256

import numpy as np

_LONGEST_LISTED = 12


def describe(setup: object) -> str:
    """One line for each part. Large arrays appear as a digest of their values, functions by their name."""
    return "".join(f"{name} = {_text(value)}\n" for name, value in _public(setup).items())


def _public(record: object) -> dict[str, object]:
    names = [field.name for field in fields(record)] if is_dataclass(record) else vars(record)
    return {name: getattr(record, name) for name in names if not name.startswith("_")}


def _text(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        if value.size <= _LONGEST_LISTED:
            return repr(value.tolist())
        return f"array(shape={value.shape}, sha256={sha256(value.tobytes()).hexdigest()[:16]})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_text(item)}" for key, item in value.items()) + "}"
    if is_dataclass(value) or type(value).__module__.startswith("phantoms."):
        arguments = ", ".join(f"{name}={_text(item)}" for name, item in _public(value).items())
        return f"{type(value).__name__}({arguments})"
    if callable(value):
        return f"function({getattr(value, '__qualname__', type(value).__qualname__)})"
    return repr(value)
