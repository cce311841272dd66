"""Zarr stores of either version, as zarr, xarray and OME-Zarr lay them out."""

import base64
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..attributes import decoded, facts
from ..signatures import kind_of
from ..stored import Arrays, Stored, optional_import


def open_zarr(path: Path) -> Arrays:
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


def zarr_arrays(node: Any, name: str = "") -> Arrays:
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
    # Zarr's default of 0 is data, though, unless the array is packed.
    is_mark = (array.dtype.kind in "iuf" and array.fill_value) or "scale_factor" in attributes
    if "_ARRAY_DIMENSIONS" in attributes and is_mark:
        attributes.setdefault("_FillValue", array.fill_value)
    if isinstance(fill := attributes.get("_FillValue"), str) and array.dtype.kind == "f":
        attributes["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")
    return decoded(Stored.of(array, dimensions=[name or "" for name in names]), attributes)


def _finest_level(group: Any, pyramid: dict[str, Any], prefix: str) -> Arrays:
    level, *coarser = pyramid["datasets"]
    axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    steps = np.ones(len(axes))
    for owner in (level, pyramid):
        for change in owner.get("coordinateTransformations", ()):
            steps = steps * change.get("scale", 1)
    names = [{"time": "t", "channel": "c"}.get(a.get("type", ""), a["name"].lower()) for a in axes]
    space = [number for number, axis in enumerate(axes) if axis.get("type") == "space"]
    if not {names[number] for number in space} <= set("zyx"):  # Any names are allowed.
        names[space[0] : space[-1] + 1] = "zyx"[-len(space) :]
    scales = {n: (s, a["unit"]) for n, a, s in zip(names, axes, steps, strict=True) if "unit" in a}
    frames = Stored.of(group[level["path"]], dimensions=names)
    arrays = {prefix + each["path"]: Stored.opaque("a coarser level") for each in coarser}
    if interval := scales.pop("t", None):
        arrays[prefix + "interval"] = Stored.of(interval[0], attributes={"units": interval[1]})
    return {prefix + "frames": replace(frames, attributes={"spacing": scales}), **arrays}
