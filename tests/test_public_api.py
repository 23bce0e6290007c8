"""What is released stays. Add a line to public-api.txt for what is new, and never change or remove one."""

import dataclasses
import enum
import functools
import importlib
import inspect
import re
import typing
from pathlib import Path

import typer.main
from pydantic import BaseModel

from towtank import analysis
from towtank.console.cli import app

ROOT = Path(__file__).parents[1]
MODULES = ("analysis", "calibration", "config", "console.report", "daq", "formats", "simulators")
# Of these two classes, only what the reference page names is promised.
PROMISED = {"Campaign": {"create", "runs", "run", "certificates"}, "Station": {"stop"}}
# Of a result, the fields that its repr shows are promised, and these.
DERIVED = {
    "Reduction": ("surface", "points_of", "comparison", "to_json"),
    "Point": ("excluded", "borrowed_precision"),
    "Estimate": ("total", "total_one_run", "shares", "dominant"),
    "Statistic": ("u95",),
    "TowMeans": ("drag_N_u95",),
}


def arguments(name, function):
    """One line for each argument, so that a new optional one adds a line and changes none."""
    yield name
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters, 1):
        position = "keyword" if each.kind is each.KEYWORD_ONLY else place
        yield f"{name} argument {position} {each.name}{' required' * (each.default is each.empty)}"


def described(name, thing):
    if not inspect.isclass(thing):
        yield from arguments(name, thing)
    elif issubclass(thing, Exception | enum.Enum):
        yield name
    elif issubclass(thing, BaseModel):
        yield from (name, *(f"{name}.{field}" for field in thing.model_fields))
    else:
        yield from (
            arguments(name, thing) if dataclasses.is_dataclass(thing) or "__init__" in vars(thing) else [name]
        )
        for method, function in inspect.getmembers(thing, inspect.isroutine):
            if not method.startswith("_") and method in PROMISED.get(thing.__name__, {method}):
                yield from arguments(f"{name}.{method}", function)


def result_fields(kind):
    """Of a result, and of the results within it."""
    for inner in typing.get_args(kind):
        yield from result_fields(inner)
    if dataclasses.is_dataclass(kind) and kind.__name__ not in analysis.__all__:
        hints = typing.get_type_hints(kind)
        for name in [field.name for field in dataclasses.fields(kind) if field.repr]:
            yield f"result {kind.__name__}.{name}"
            yield from result_fields(hints[name])
        for name in DERIVED.get(kind.__name__, ()):
            member, label = getattr(kind, name), f"result {kind.__name__}.{name}"
            yield from [label] if isinstance(member, property) else arguments(label, member)


def flags(name, command):
    yield name
    places = [each for each in command.params if each.param_type_name == "argument"]
    yield from (
        f"{name} argument {n} {each.name}{' required' * each.required}" for n, each in enumerate(places, 1)
    )
    yield from (f"{name} {flag}" for each in command.params if each not in places for flag in each.opts)
    for child, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {child}", subcommand)


def exported():
    for module in MODULES:
        package = importlib.import_module(f"towtank.{module}")
        for name in package.__all__:
            yield module, name, getattr(package, name)


def public_api():
    lines = [line for module, name, thing in exported() for line in described(f"{module}.{name}", thing)]
    functions = [
        thing for module, _, thing in exported() if module == "analysis" and inspect.isfunction(thing)
    ]
    lines += dict.fromkeys(
        line for each in functions for line in result_fields(typing.get_type_hints(each)["return"])
    )
    web = "".join(path.read_text("utf-8") for path in (ROOT / "console/web").rglob("*.py"))
    routes = re.findall(r'@\w+\.(get|post|put|delete|websocket)\(\s*"([^"]+)"', web)
    return [
        *lines,
        *flags("towtank", typer.main.get_command(app)),
        *(f"route {verb} {path}" for verb, path in routes),
    ]


def test_the_public_api_is_the_pinned_one():
    assert set(public_api()) == set((ROOT / "tests" / "public-api.txt").read_text("utf-8").splitlines())


def own_docstring(thing):
    """Not one that a class inherits, nor the signature that a dataclass gives itself in place of one."""
    text = vars(thing).get("__doc__") if inspect.isclass(thing) else inspect.getdoc(thing)
    return None if not text or text.startswith(f"{getattr(thing, '__name__', '')}(") else text


def public_methods(kind):
    """The methods and properties that towtank defines, and not those of a library's base class."""
    for base in kind.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith("towtank.") else ():
            is_method = inspect.isroutine(member) or isinstance(member, property | functools.cached_property)
            if is_method and not name.startswith(("_", "model_")):
                yield name, getattr(kind, name)


def test_every_export_and_its_public_methods_have_a_docstring():
    things = {f"{module}.{name}": thing for module, name, thing in exported()}
    for name, kind in list(things.items()):
        if inspect.isclass(kind):
            things |= {f"{name}.{method}": member for method, member in public_methods(kind)}
    assert [name for name, thing in things.items() if not own_docstring(thing)] == []
