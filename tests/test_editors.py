"""What an editor, a type checker and `help` see of the package."""

import ast
import inspect
import pydoc
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import langevin_school as ls
from langevin_school.models.registry import MODELS, model_class

each_model = pytest.mark.parametrize("model", [*map(model_class, MODELS)], ids=[*MODELS])


def test_every_name_that_editors_read_can_be_imported():
    stub = ast.parse(Path(ls.__file__).with_suffix(".pyi").read_text())
    names = sorted(each.asname for node in stub.body for each in node.names)
    assert names == sorted(ls.__all__)
    assert all(hasattr(ls, name) for name in names)


def test_importing_the_package_loads_no_library():
    code = "import sys, langevin_school; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


@each_model
def test_a_models_signature_is_what_it_declares(model):
    listed = dict(inspect.signature(model).parameters)
    takes_any_name = listed.pop("parameters", None) is not None
    assert takes_any_name == (not model.is_discrete)
    declared = model.declared()
    assert {name: each.default for name, each in listed.items()} == {
        name: each.default for name, each in declared.items()
    }
    for name, each in listed.items():
        if typing.get_origin(each.annotation) is typing.Literal:
            assert ", ".join(typing.get_args(each.annotation)) == declared[name].allowed


@each_model
def test_help_lists_a_models_parameters(model):
    shown = pydoc.render_doc(model, renderer=pydoc.plaintext).partition("Method resolution")[0]
    assert "**given" not in shown
    assert [name for name in model.declared() if f"      {name}: " not in shown] == []


def test_a_misspelt_parameter_is_still_named_when_the_program_runs():
    with pytest.raises(ls.InputError, match="radius"):
        ls.Vicsek(radus=2)
