"""Lets Stone Soup's YAML save and load this package's classes."""

from __future__ import annotations

import base64
import io
from typing import Any

import numpy as np
from ruamel.yaml.constructor import ConstructorError
from stonesoup.base import Base

import stoneglmb

from .. import preparation
from .._filter import storage
from .._filter.belief import Belief

BELIEF_TAG, COMPLEX_TAG = "!stoneglmb-belief", "!stoneglmb-complex"


def register(yaml: Any) -> None:
    """Add the tags to a ``ruamel.yaml.YAML``. Stone Soup calls this through an entry point."""
    yaml.constructor.add_multi_constructor("!stoneglmb.", _load_component)
    yaml.constructor.add_constructor(BELIEF_TAG, _load_belief)
    yaml.representer.add_representer(Belief, _dump_belief)
    yaml.constructor.add_constructor(COMPLEX_TAG, lambda _, node: complex(node.value))
    for kind in (complex, np.complex64, np.complex128):  # a radar's background
        yaml.representer.add_representer(kind, _dump_complex)
    yaml.representer.add_representer(np.bool_, lambda dumper, on: dumper.represent_bool(bool(on)))
    yaml.representer.add_representer(
        range, lambda dumper, cells: dumper.represent_list(list(cells))
    )


def _load_component(constructor: Any, name: str, node: Any) -> Base:
    home = preparation if name.startswith("preparation.") else stoneglmb
    own = name.removeprefix("preparation.")
    component = getattr(home, own) if own in home.__all__ else None
    if not (isinstance(component, type) and issubclass(component, Base)):
        raise ConstructorError(None, None, f"stoneglmb has no component {name!r}", node.start_mark)
    constructor.deep_construct = True
    properties = next(iter(list(constructor.construct_yaml_omap(node))))
    try:
        return component(**properties)
    except (TypeError, ValueError) as error:
        raise ConstructorError(None, None, str(error), node.start_mark) from error


def _dump_complex(representer: Any, value: complex) -> Any:
    return representer.represent_scalar(COMPLEX_TAG, repr(complex(value)))


def _dump_belief(representer: Any, belief: Belief) -> Any:
    archive = io.BytesIO()
    np.savez(archive, **storage.to_arrays(belief))  # type: ignore[arg-type]
    return representer.represent_scalar(BELIEF_TAG, base64.b64encode(archive.getvalue()).decode())


def _load_belief(constructor: Any, node: Any) -> Belief:
    with np.load(io.BytesIO(base64.b64decode(node.value)), allow_pickle=False) as arrays:
        return storage.from_arrays(arrays)
