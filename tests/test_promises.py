"""The public surface that was released keeps working."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer
from promised import HANDED_OVER, things_in_claims

import langevin_school as ls
from langevin_school.cli.main import app

pytestmark = pytest.mark.long

HERE = Path(__file__).parent
JSON_OF = {
    "models": "models vicsek",
    "derive": "derive niwa --step langevin",
    "predict": "predict niwa",
    "simulate": "simulate niwa --n 4 --steps 20 --check-step",
    "sweep": "sweep niwa noise=1,2 --n 4 --steps 9 --out a.nc",
    "scaling": f"scaling {HERE}/samples/v1/sweep.nc",
    "boundary": "boundary niwa kappa=1 noise=0.1:0.5 --effort 0.3 --seed 1",
    "recover": "recover zheng --n 30 --disturbance flash --distance 5,7,9 --trials 30 --seed 1",
    "validate": "validate vicsek/",
    "analyze": "analyze t.npy --body-length 1",
    "fit": "fit t.npy --fps 25",
    "curves": "curves t.npy",
}


def keys_of(document, path=""):
    if isinstance(document, list):
        return {key for each in document for key in keys_of(each, path + "[]")}
    pairs = document.items() if isinstance(document, dict) else ()
    return {key for name, each in pairs for key in keys_of(each, f"{path}/{name}")} or {path}


def arguments(function):
    return [
        f"{each.name}{'' if each.kind == each.KEYWORD_ONLY else f' at {k}'}"
        + ("" if each.default is each.empty else f" = {each.default!r}")
        for k, each in enumerate(inspect.signature(function).parameters.values())
    ]


def surface(command):
    """Everything that is promised, as lists of words."""
    found = {"names": list(ls.__all__)}
    for name in sorted(set(ls.__all__) - {"__version__", "claims"}):
        thing = getattr(ls, name)
        if inspect.isfunction(thing):
            found[name] = arguments(thing)
        elif thing is ls.AgentModel:  # which cannot be made without a rule
            found[name] = [f"{key} = {each.default!r}" for key, each in thing.declared().items()]
            for method in (thing.step, thing.initial_state):
                found[f"{name}.{method.__name__}"] = arguments(method)
        elif not issubclass(thing, Exception):
            found[name] = [f"{key} = {value!r}" for key, value in thing().parameters.items()]
    found["claims module"] = list(ls.claims.__all__)
    for name, thing in things_in_claims():
        if name not in HANDED_OVER:
            found[name] = arguments(thing)
    for name, each in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = [flag for p in each.params for flag in p.opts if flag[0] == "-"]
    options = {"steps": 2000, "dt": 0.04, "record_every": 1, "trajectories": True, "seed": 1}
    np.save("t.npy", ls.simulate(ls.Niwa(kappa=1, omega=1), 10, **options)["position"][0])
    for name, words in JSON_OF.items():
        keys = keys_of(command(words + " --json").json())
        if name == "fit":  # only a fit that gives no numbers is sure to have a problem
            keys |= keys_of(command("fit t.npy --every 30 --json").json())
        # A knee or a peak is null or an estimate, as the data have it.
        by_chance = ("/knee", "/tail_", "/peak")
        found[f"json {name}"] = sorted(k for k in keys if not any(each in k for each in by_chance))
    found["claims"] = [
        each["id"] for each in command("validate --full --list --json").json()["claims"]
    ]
    return found


def test_the_public_surface_is_the_pinned_one(command):
    pinned, found = json.loads((HERE / "public_surface.json").read_text()), surface(command)
    # An argument that gains a default can still be given as before.
    kept = {
        key: {*words, *(each.split(" = ")[0] for each in words)} for key, words in found.items()
    }
    broken = {
        key: lost for key, words in pinned.items() if (lost := set(words) - kept.get(key, set()))
    }
    assert not broken, "a promise is broken"
    new = {
        key: more for key, words in found.items() if (more := set(words) - set(pinned.get(key, ())))
    }
    assert not new, "add these to public_surface.json, if they are worth promising"
