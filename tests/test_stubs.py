"""Every extension has a stub that names its functions and their arguments."""

import ast
import importlib
import inspect
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest

import stoneglmb

PACKAGE = Path(stoneglmb.__file__).parent
EXTENSIONS = sorted(
    path.relative_to(PACKAGE).as_posix().removesuffix(EXTENSION_SUFFIXES[0])
    for path in PACKAGE.rglob(f"[!_]*{EXTENSION_SUFFIXES[0]}")
)


def compiled(owner, module):
    """Return the public functions' arguments, and the same for each class, by name."""
    found = {}
    for name, member in vars(owner).items():
        is_own = inspect.isclass(owner) and callable(member)
        is_own |= getattr(member, "__module__", None) == module
        if is_own and not name.startswith("_"):
            is_class = inspect.isclass(member)
            found[name] = (
                compiled(member, module) if is_class else list(inspect.signature(member).parameters)
            )
    return found


def declared(parent):
    found = {}
    for node in parent.body:
        if isinstance(node, ast.ClassDef):
            found[node.name] = declared(node)
        elif isinstance(node, ast.FunctionDef) and not node.decorator_list:
            given = node.args
            found[node.name] = [
                each.arg for each in (*given.args, *given.kwonlyargs, given.kwarg) if each
            ]
    return {name: value for name, value in found.items() if not name.startswith("_")}


def test_the_package_says_that_it_is_typed():
    assert (PACKAGE / "py.typed").exists()
    assert "_kernels/runtime" in EXTENSIONS


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_stub_matches(extension):
    module = importlib.import_module(f"stoneglmb.{extension.replace('/', '.')}")
    stub = ast.parse((PACKAGE / f"{extension}.pyi").read_text(encoding="utf-8"))
    assert declared(stub) == compiled(module, module.__name__)
