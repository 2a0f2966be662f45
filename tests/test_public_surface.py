"""What is public is kept for good: additions pass, and removals or incompatible changes fail.

`stored/public-surface.json` lists facts about each name, command and table. After an addition, pin it with
`python tests/test_public_surface.py`, which refuses to drop a fact.
"""

import argparse
import dataclasses
import inspect
import json
import tempfile
from functools import cached_property
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import pytest

import patrecon
from patrecon.cli.parser import build_parser
from patrecon.files import Picture
from patrecon.scanner.estimate import Estimate
from patrecon.support.choices import METHODS

STORED = Path(__file__).parent / "stored" / "public-surface.json"
PACKAGES = ("patrecon", "phantoms", "solvers", "solvers.analytic")
REQUIRED = "needs "  # Unlike other facts, a new one of these breaks callers.


def signature_facts(function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        if p.kind == p.VAR_KEYWORD:
            yield f"**{p.name}"
            continue
        yield REQUIRED + p.name if p.default is p.empty else f"{p.name}={p.default!r}"
        if p.kind != p.KEYWORD_ONLY:
            yield f"{p.name} at {position}"
        if p.kind == p.POSITIONAL_ONLY:
            yield f"{REQUIRED}{p.name} by position"


def public_objects():
    """Each public function and class with its methods, and the records that they return."""
    found = {"Picture": Picture, "Estimate": Estimate}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            value = getattr(package, name)
            if not inspect.ismodule(value) and value not in found.values():
                found[f"{package.__name__}.{name}"] = value
    for name, value in dict(found).items():
        for member, raw in inspect.getmembers_static(value) if is_record(value) else ():
            is_code = inspect.isfunction(raw) or isinstance(raw, classmethod | property | cached_property)
            if is_code and not member.startswith("_"):
                found[f"{name}.{member}"] = getattr(value, member)
    return found


def is_record(value):
    return inspect.isclass(value) and not issubclass(value, Exception)


def python_surface():
    surface = {package: import_module(package).__all__ for package in PACKAGES}
    for name, value in public_objects().items():
        if isinstance(value, property | cached_property):
            surface[name] = ["attribute"]
        elif is_record(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            surface[name] = [*signature_facts(value), *(f".{f.name}" for f in fields if not f.name.startswith("_"))]
            if "__call__" in vars(value):
                surface[name].append("callable")
            if "__len__" in vars(value):
                surface[name].append("sized")
        elif inspect.isclass(value):
            surface[name] = [f"is a {base.__name__}" for base in value.__mro__[1:-3]]
        else:
            surface[name] = ["callable", *signature_facts(value)]
    return surface


def command_facts(parser):
    for position, action in enumerate(action for action in parser._actions if not action.option_strings):
        yield f"{action.dest} at {position}"
    for action in parser._actions:
        name = action.option_strings[-1] if action.option_strings else action.dest
        yield from action.option_strings
        yield REQUIRED + name if action.required else f"{name}={action.default}"
        yield from (f"{name} {choice}" for choice in action.choices or ())


def command_surface():
    parser = build_parser()
    (commands,) = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    surface = {"command": list(command_facts(parser)), "methods": METHODS}
    return surface | {f"command {name}": list(command_facts(command)) for name, command in commands.choices.items()}


def setup_surface(folder):
    """What each table takes, as the reader itself lists it when it meets nonsense."""

    def offered(text, start="[medium]\nsound_speed = 1500\n"):
        (folder / "setup.toml").write_text(start + text)
        with pytest.raises(patrecon.InputError, match="choose from ") as error:
            patrecon.read_setup(folder / "setup.toml")
        return str(error.value).rpartition("choose from ")[2].split(", ")

    surface = {
        "tables": offered("qqq = 1", start=""),
        "[medium]": offered("qqq = 1"),
        "[medium] map": offered("density = { qqq = 1 }"),
        "[sensors] positions": offered("[sensors]\npositions = [[0, 1]]\nqqq = 1"),
    }
    for table in ("acquisition", "data", "solver", "image", "mesh"):
        surface[f"[{table}]"] = offered(f"[{table}]\nqqq = 1")
    for key in ("boundary", "precision"):
        surface[f"[solver] {key}"] = offered(f'[solver]\n{key} = "qqq"')
    for table, key in (("[[region]]", "shape"), ("[[source]]", "shape"), ("[sensors]", "layout")):
        surface[f"{table} {key}"] = choices = offered(f'{table}\n{key} = "qqq"')
        surface |= {f"{table} {choice}": offered(f'{table}\n{key} = "{choice}"\nqqq = 1') for choice in choices}
    return surface


def present_surface(folder):
    return python_surface() | command_surface() | setup_surface(folder)


def breaches(pinned, present):
    """The pinned facts that no longer hold. An argument may gain a default."""
    found = []
    for name, facts in pinned.items():
        if name not in present:
            found.append(f"{name} is gone")
            continue
        now = {*present[name], *(REQUIRED + fact.partition("=")[0] for fact in present[name] if "=" in fact)}
        found += [f"{name} lost '{fact}'" for fact in facts if fact not in now]
        found += [f"{name} now {fact}" for fact in present[name] if fact.startswith(REQUIRED) and fact not in facts]
    return found


def test_nothing_public_is_removed_or_changed(tmp_path):
    assert breaches(json.loads(STORED.read_text()), present_surface(tmp_path)) == []


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b, *, c=1, d=2: 0, True),
        (lambda a, b=0, c=1: 0, True),
        (lambda b, a, *, c=1: 0, False),
        (lambda a, *, b, c=1: 0, False),
        (lambda a, b, /, *, c=1: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b, *, c: 0, False),
        (lambda a, b, *, c=1, d: 0, False),
        (lambda a, b: 0, False),
    ],
)
def test_only_incompatible_signatures_are_breaches(later, compatible):
    pinned = {"f": list(signature_facts(lambda a, b, *, c=1: 0))}
    assert (breaches(pinned, {"f": list(signature_facts(later)), "g": []}) == []) == compatible


def test_everything_public_has_its_own_docstring():
    def documented(value):  # A dataclass with none is given its signature.
        return value.__doc__ and not value.__doc__.startswith(f"{getattr(value, '__name__', '')}(")

    assert [name for name, value in public_objects().items() if not documented(value)] == []


@pytest.mark.parametrize("package", PACKAGES[:3])
def test_editors_can_see_the_names(package):
    module = import_module(package)
    assert set(module.__all__) <= set(dir(module))
    assert (files(package) / "py.typed").is_file()


def test_no_other_package_claims_public_names():
    root = Path(patrecon.__file__).parents[1]
    sources = [path for package in PACKAGES[:3] for path in (root / package).rglob("*.py")]
    claiming = {".".join(path.parent.relative_to(root).parts) for path in sources if "\n__all__" in path.read_text()}
    assert claiming == set(PACKAGES)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        surface = present_surface(Path(scratch))
    if STORED.exists() and (lost := breaches(json.loads(STORED.read_text()), surface)):
        raise SystemExit("\n".join(lost))
    lines = [f"{json.dumps(name)}: {json.dumps(list(facts))}" for name, facts in sorted(surface.items())]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
