"""Write reference.md from the docstrings of the public names: ``python docs/make_reference.py``."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("reference.md")
PACKAGES = ("patrecon", "phantoms", "solvers", "solvers.analytic")
HEADING = """# Reference

Every public name, from its docstring. [Python](python.md) shows them at work. Units are SI. A name that several
packages offer stands under the first. `python docs/make_reference.py` writes this page."""


def page() -> str:
    """The whole text."""
    parts = [HEADING]
    seen: list[Any] = []
    for package in map(import_module, PACKAGES):
        values = {name: getattr(package, name) for name in sorted(package.__all__, key=str.lower)}
        values = {name: value for name, value in values.items() if not inspect.ismodule(value) and value not in seen}
        seen += values.values()
        parts += [f"## `{package.__name__}`", ", ".join(f"[`{name}`](#{name.lower()})" for name in values)]
        for name, value in values.items():
            parts += [f"### `{name}`", f"`{name}{_signature(value)}`", *_paragraphs(value), *_members(name, value)]
    return "\n\n".join(parts) + "\n"


def _members(owner: str, value: Any) -> Iterator[str]:
    if not inspect.isclass(value) or issubclass(value, Exception):
        return
    for name, raw in inspect.getmembers_static(value):
        is_code = inspect.isfunction(raw) or isinstance(raw, classmethod | property | cached_property)
        if is_code and not name.startswith("_"):
            member = getattr(value, name)
            first, *rest = _paragraphs(member)
            yield from (f"**`{owner}.{name}{_signature(member)}`** {first}", *rest)


def _signature(value: Any) -> str:
    """Without the types, which the docstrings give in words."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return ""
    parameters = [item for item in inspect.signature(value).parameters.values() if item.name != "self"]
    parameters = [item for item in parameters if not item.name.startswith("_")]
    text = str(inspect.Signature([item.replace(annotation=item.empty) for item in parameters]))
    return re.sub(r"<[^>]*>", "...", text)


def _paragraphs(value: Any) -> Iterator[str]:
    for block in re.split(r"\n\n+", inspect.getdoc(value) or ""):
        title, _, body = block.partition("\n")
        if title in ("Args:", "Attributes:"):
            items = (item.partition(": ") for item in re.split(r"\n {4}(?=\S)", body))
            yield "\n".join(f"- `{name.strip()}`: {_prose(text)}" for name, _, text in items)
        elif block.startswith((">>>", " ")):
            yield f"```text\n{block}\n```"
        else:
            yield _prose(block)


def _prose(text: str) -> str:
    """On one line, with Markdown's marks escaped outside code."""
    pieces = " ".join(text.replace("``", "`").split()).split("`")
    pieces[::2] = [re.sub(r"([*<]|\](?=\())", r"\\\1", piece) for piece in pieces[::2]]
    return "`".join(pieces)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
