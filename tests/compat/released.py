"""Records what a release promises: `python released.py FOLDER`, with that release installed.

The tests read the folder with the same functions. Never record into one that exists.
"""

import importlib
import inspect
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import typer

import scatterfit as sf
from scatterfit.cli._app import typer_app

MODULES = ("", ".config", ".distributed", ".io", ".models", ".search", ".surface", ".testing")
# Three lines and some strays, so that guards step in between the lines and beyond them.
_ALONG = np.linspace(0, 1, 20)
SITES = np.r_[
    np.concatenate([np.c_[_ALONG, y + 0.01 * np.sin(40 * _ALONG + y)] for y in (0.1, 0.5, 0.9)]),
    np.c_[np.arange(1, 11) * 0.618 % 1, np.arange(1, 11) * 0.414 % 1],
]
VALUES = np.sin(3 * SITES[:, 0]) * np.cos(2 * SITES[:, 1])
QUERIES = np.c_[np.arange(1, 25) * 0.7549 % 1, np.arange(1, 25) * 0.5698 % 1] * 1.3 - 0.15


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def interface():
    """Every public name, with its parameters if it has any; and every command's flags."""
    found = {}
    for module in (importlib.import_module(f"scatterfit{name}") for name in MODULES):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            members = {path: member}
            if isinstance(member, type):
                own = (n for n in dir(member) if n[0] != "_" or n == "__init__")
                members |= {f"{path}.{n}": getattr(member, n) for n in own}
            for key, value in members.items():
                found[key] = signature(value) if inspect.isfunction(value) else []
    for name, command in typer.main.get_command(typer_app()).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        found[f"scatterfit {name}"] = [[str(p.nargs), "POSITIONAL_ONLY", None] for p in arguments]
        for option in (p for p in command.params if p not in arguments):
            for flag in option.opts + option.secondary_opts:
                found[f"scatterfit {name} {flag}"] = (
                    [] if option.is_flag else [["value", "POSITIONAL_ONLY", None]]
                )
    return found


def observe(thing):
    """What a user sees of it, as plain data."""
    if callable(thing):
        return thing.__name__
    if isinstance(thing, sf.models.Model):
        seen = {"repr": repr(thing), "trials": getattr(thing, "trials_", None)}
        if hasattr(thing, "n_sites_"):
            seen["values"] = thing.predict(QUERIES)
            if isinstance(thing, sf.MLS | sf.PartitionOfUnity | sf.CompactRBF):
                seen["gradient"] = thing.gradient(QUERIES)
            if isinstance(thing, sf.MLS | sf.Shepard):
                seen["residuals"] = thing.leave_one_out()
        return seen
    if isinstance(thing, sf.NeighborSearcher):
        return [thing.name, *thing.query_knn(QUERIES, 3), thing.count_radius(QUERIES, 0.2)]
    if isinstance(thing, sf.Grid):
        return [repr(thing), thing.spacing, thing.extended, thing.axes]
    if isinstance(thing, tuple):
        return {"type": type(thing).__name__, **thing._asdict()}
    if isinstance(thing, sf.io.Points):
        return {name: getattr(thing, name) for name in thing.__match_args__}
    return repr(thing)


def things():
    """Each kind of object that a user can pickle, by name."""
    gaps = np.c_[VALUES, np.where(np.arange(len(SITES)) % 9, SITES[:, 0], np.nan)]
    shared = {"scale": (2, 1), "max_distance": 0.1, "clip": "data"}
    for method in sf.config.method_names():
        yield f"{method}, unfitted", sf.from_config({"method": method, **shared})
        yield method, sf.from_config({"method": method}).fit(SITES, VALUES)
        yield f"{method}, gaps", sf.from_config({"method": method, **shared}).fit(SITES, gaps)
    for model in (
        sf.MLS(degree=3, neighbors=18),
        sf.MLS(degree=3, neighbors=18, guard=True, weight="tricube"),
        sf.MLS(radius=0.3, guard=True),
        sf.MLS(radius="uniform", searcher={"name": "kdtree", "leaf_size": 4}),
        sf.MLS(geographic=True, neighbors=20),
        sf.MLS(robust=True, scale=[[1, 0.3], [0, 2]]),
        sf.Shepard(weight="inverse_distance", power=3),
        sf.PartitionOfUnity(kernel="wendland_c2", cover="uniform"),
        sf.PartitionOfUnity(kernel="quintic", smoothing=1e-3),
        sf.CompactRBF(radius=0.5, kernel="wu_c4", solver="iterative"),
        sf.ApproximateMLS(generator="wendland", order=2),
    ):
        yield repr(model), model.fit(SITES, VALUES)
    yield "weighted", sf.MLS().fit(SITES, VALUES, np.arange(len(SITES)) % 4)
    yield "tuned", sf.tune(sf.MLS(), SITES, VALUES, degrees=[1, 2], weights=["tricube"])
    for name in sf.available_searchers():
        yield name, (searcher := sf.make_searcher(name, SITES))
    yield "Nearest", searcher.query_knn(QUERIES, 2)
    yield "Neighbors", searcher.query_radius(QUERIES, 0.1)
    yield "Grid", sf.Grid([(0, 10), (0, 3)], spacing=3, registration="node")
    yield "Mesh", sf.Mesh(np.eye(3), np.array([[0, 1, 2]], np.int32))
    yield "Diagnosis", sf.MLS().fit(SITES, VALUES).diagnose(QUERIES[:3])
    yield "Regions", sf.ResidualTree().fit(SITES, VALUES).insufficient_regions_
    with tempfile.TemporaryDirectory() as folder:
        (table := Path(folder) / "sites.csv").write_text("x,y,z\n0,1,2\n3,4,5\n")
        yield "Points", sf.io.read_points(table)
    for kind in (sf.NotFittedError, sf.TooLargeError, sf.ScatterfitWarning, sf.io.FileFormatError):
        yield kind.__name__, kind("a message")


def callables():
    for module in (sf, sf.config, sf.distributed, sf.io, sf.models):
        yield from ((f"{module.__name__}.{n}", getattr(module, n)) for n in module.__all__)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sf.ScatterfitWarning)
    folder = Path(sys.argv[1])
    with open(folder / "interface.json", "x") as file:
        lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in interface().items())
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
    with open(folder / "objects.pickle", "xb") as file:
        cases = [*things(), *callables()]
        pickle.dump({name: (pickle.dumps(it, 4), observe(it)) for name, it in cases}, file, 4)
