"""Zarr stores of either version, as zarr, xarray and OME-Zarr lay them out."""

from __future__ import annotations

import base64
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..attributes import decoded, facts
from ..signatures import kind_of
from ..stored import Stored, optional_import


def open_zarr(path: Path) -> dict[str, Stored]:
    """Return every array of a folder or a zip file by its path."""
    zarr = optional_import("zarr", "zarr", "reading Zarr")
    if (path / "zarr.json").exists() and zarr.__version__.startswith("2."):
        raise ValueError("Zarr's format 3 needs zarr 3, and so Python 3.11 or later")
    store = str(path.resolve()) if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
    arrays, parent = zarr_arrays(zarr.open(store, mode="r")), path.resolve().parent
    for name in getattr(arrays.get("frames"), "dimensions", ()):  # a group's array, given alone
        if name.isidentifier() and kind_of(parent) == "zarr" and (parent / name).is_dir():
            arrays |= zarr_arrays(zarr.open(str(parent / name), mode="r"), name)
    return arrays


def zarr_arrays(node: Any, name: str = "") -> dict[str, Stored]:
    """Return what an open array or group holds."""
    attributes = dict(node.attrs)
    if hasattr(node, "dtype"):
        return {name or "frames": _array(node, attributes), **facts(attributes, name)}
    prefix, arrays = name + "/" * bool(name), facts(attributes, name)
    if pyramids := attributes.get("ome", attributes).get("multiscales"):
        return arrays | _finest_level(node, pyramids[0], prefix)
    for key in sorted(node):
        arrays |= zarr_arrays(node[key], prefix + key)
    return arrays


def _array(array: Any, attributes: dict[str, Any]) -> Stored:
    names = getattr(getattr(array, "metadata", None), "dimension_names", None) or ()
    # xarray keeps a fill value as the array's own in format 2, and as a double's bytes in 3.
    if "_ARRAY_DIMENSIONS" in attributes and array.fill_value is not None:
        attributes.setdefault("_FillValue", array.fill_value)
    if isinstance(fill := attributes.get("_FillValue"), str) and array.dtype.kind == "f":
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    return decoded(Stored.of(array, dimensions=[name or "" for name in names]), attributes)


def _finest_level(group: Any, pyramid: dict[str, Any], prefix: str) -> dict[str, Stored]:
    level, *coarser = pyramid["datasets"]
    axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    steps = np.ones(len(axes))
    for owner in (level, pyramid):
        for change in owner.get("coordinateTransformations", ()):
            steps = steps * change.get("scale", 1)
    scales = {a["name"]: (s, a["unit"]) for a, s in zip(axes, steps, strict=True) if "unit" in a}
    frames = Stored.of(group[level["path"]], dimensions=[axis["name"] for axis in axes])
    arrays = {prefix + each["path"]: Stored.opaque("a coarser level") for each in coarser}
    if interval := scales.pop("t", None):
        arrays[prefix + "interval"] = Stored.of(interval[0], attributes={"units": interval[1]})
    return {prefix + "frames": replace(frames, attributes={"spacing": scales}), **arrays}
