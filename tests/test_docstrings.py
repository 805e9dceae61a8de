"""Every public callable documents its parameters and its result, for the generated reference."""

import dataclasses
import inspect
import re
from importlib import import_module

import pytest

import scatterfit as sf

MODULES = ("", ".config", ".distributed", ".io", ".models", ".search", ".testing")
MODELS = [sf.config.model_class(name) for name in sf.config.method_names()]
MAIN = [*MODELS, sf.Grid, sf.griddata, sf.tune, sf.make_searcher, sf.reconstruct_surface]


def public_callables():
    modules = [import_module(f"scatterfit{suffix}") for suffix in MODULES]
    found = [getattr(module, name) for module in modules for name in module.__all__]
    # Users get a Searcher from make_searcher, so only its methods are public.
    for owner in [*filter(inspect.isclass, found), sf.search.Searcher]:
        for name, method in inspect.getmembers(owner, inspect.isfunction):
            if not name.startswith(("_", "test_")):
                found.append(method)
    return sorted(set(found), key=lambda member: member.__qualname__)


def sections(member):
    """The docstring's sections by title. One that is only inherited does not count."""
    _, *parts = re.split(r"^(\w.*)\n-{3,}$", inspect.cleandoc(member.__doc__ or ""), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def names_in(section):
    heads = re.findall(r"^[*\w][*\w, ]*", section, re.M)
    return {name for head in heads for name in re.findall(r"\w+", head)}


@pytest.mark.parametrize("member", public_callables(), ids=lambda member: member.__qualname__)
def test_parameters_and_result(member):
    assert member.__doc__
    described = sections(member)
    if dataclasses.is_dataclass(member) or hasattr(member, "_fields"):
        fields = {name for name in inspect.signature(member).parameters if name[0] != "_"}
        assert fields <= names_in(described.get("Attributes", ""))
        return
    function = member.__init__ if inspect.isclass(member) else member
    if not inspect.isfunction(function) or getattr(member, "_is_protocol", False):
        return  # it has no constructor of its own
    signature = inspect.signature(function)
    assert names_in(described.get("Parameters", "")) == set(signature.parameters) - {"self"}
    if signature.return_annotation not in (None, "None"):
        assert described.get("Returns")


@pytest.mark.parametrize("member", MAIN, ids=lambda member: member.__name__)
def test_the_main_ones_have_an_example(member):
    assert ">>>" in sections(member).get("Examples", "")
