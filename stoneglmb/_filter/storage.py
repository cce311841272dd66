"""A belief as a few named arrays, and back, exactly. Checkpoints, pickles and YAML hold this."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from .._base.geometry import Coordinate, FieldOfView, Pose
from .._births.coverage import Coverage
from .._births.hidden import BoundedWalk, Hidden
from .._births.intensity import Undetected
from .._births.undetected import UndetectedMap, lattice_shape
from .belief import Belief
from .glmb import GroupedGLMB
from .packing import add_group, unpack

VERSION = 2
LABEL_FIELDS = ("name", "levels", "ease", "exact", "centre", "mean", "covariance")
PARTICLE_FIELDS = ("offsets", "weights", "marginal")


def to_arrays(belief: Belief) -> dict[str, np.ndarray]:
    """Return the belief as numeric arrays; "header" is UTF-8 JSON."""
    groups = unpack(belief.density)
    labels = [label for group in groups for label in group[0]]
    header = {
        "version": VERSION,
        "key": belief.key,
        "dimension": belief.density.dimension,
        "particles": belief.particles,
        "scan": belief.scan,
        "born": belief.born,
        "jitter": belief.jitter,
        "updates": belief.updates,
        "scan_log_evidence": belief.scan_log_evidence,
        "log_evidence": belief.log_evidence,
        **asdict(belief.hidden),
        "discrete": belief.discrete,
        "angles": belief.angles,
        "unborn": [_saved_map(each) for each in belief.undetected],
        "views": [asdict(each) for each in belief.coverage.views],
        "visits": belief.coverage.table.tolist(),
        "time": belief.time,
    }
    return {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "group_shapes": np.array([group[2].shape for group in groups], np.int64).reshape(-1, 2),
        "label_shapes": np.array([each["weights"].shape for each in labels], np.int64).reshape(
            -1, 2
        ),
        "hypothesis_weights": _joined([group[1] for group in groups]),
        "choices": _joined([group[2] for group in groups]),
        **{
            name: _joined([label[name] for label in labels])
            for name in LABEL_FIELDS + PARTICLE_FIELDS
        },
    }


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Belief:
    """Invert `to_arrays`."""
    try:
        header = json.loads(np.asarray(arrays["header"], np.uint8).tobytes())
        if header["version"] not in (1, VERSION):
            raise ValueError(f"it has version {header['version']}, so it needs a newer stoneglmb")
        views = tuple(map(_view, header["views"]))
        # Version 1 has its views in order but without ages, and one level of undetected targets.
        steps = [
            [header["scan"] + 1 - age, -1e9 * (age > 1), 0] for age in range(len(views), 0, -1)
        ]
        return Belief(
            key=int(np.uint64(header["key"])),
            density=_density(arrays, header["dimension"]),
            particles=int(header["particles"]),
            scan=int(header["scan"]),
            born=int(header["born"]),
            jitter=float(header["jitter"]),
            updates=int(header["updates"]),
            scan_log_evidence=float(header.get("scan_log_evidence", 0)),
            log_evidence=float(header.get("log_evidence", 0)),
            hidden=Hidden(
                tuple(header.get("modes", ())),
                *(header.get(name) and BoundedWalk(**header[name]) for name in ("extent", "snr")),
            ),
            discrete=tuple(header.get("discrete", ())),
            angles=tuple(header.get("angles", ())),
            undetected=tuple(_map(each, len(views)) for each in header["unborn"]),
            coverage=Coverage.of(views, header.get("visits", steps)),
            time=float(header.get("time", 0)),
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, StopIteration) as error:
        raise ValueError(f"the saved filter state cannot be read: {error}") from error


def _saved_map(undetected: UndetectedMap) -> dict[str, Any]:
    return {
        **asdict(undetected.elsewhere),
        "levels": [None if math.isnan(level) else level for level in undetected.levels.tolist()],
        "lattice": None if undetected.lattice is None else undetected.lattice.tolist(),
    }


def _map(saved: dict[str, Any], views: int) -> UndetectedMap:
    region, lattice = saved["region"] and _view(saved["region"]), saved.get("lattice")
    if lattice is not None:
        lattice = np.array(lattice, float).reshape(lattice_shape(region))
    return UndetectedMap(
        Undetected(saved["expected"], tuple(saved["sigmas"]), region),
        np.array(saved.get("levels", [saved["expected"]] * views), float).reshape(views),
        lattice,
    )


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.ravel() for each in arrays]) if arrays else np.empty(0)


def _density(arrays: Mapping[str, np.ndarray], dimension: int) -> GroupedGLMB:
    optional = dict.fromkeys(("ease", "exact"), np.zeros(len(arrays["label_shapes"])))
    arrays = {**optional, **arrays}
    rest = {
        name: np.asarray(arrays[name])
        for name in ("hypothesis_weights", "choices", *LABEL_FIELDS, *PARTICLE_FIELDS)
    }

    def take(name: str, *shape: int) -> np.ndarray:
        taken, rest[name] = rest[name][: math.prod(shape)], rest[name][math.prod(shape) :]
        return taken.reshape(shape)

    density, label_shapes = (
        GroupedGLMB(dimension),
        iter(np.asarray(arrays["label_shapes"]).tolist()),
    )
    for hypotheses, count in np.asarray(arrays["group_shapes"]).tolist():
        labels = []
        for _ in range(count):
            choices, size = next(label_shapes)
            shapes = {
                "name": (2,),
                "levels": (3,),
                "ease": (1,),
                "exact": (1,),
                "centre": (dimension,),
                "mean": (dimension,),
                "covariance": (dimension, dimension),
                "offsets": (dimension, size),
                "weights": (choices, size),
                "marginal": (size,),
            }
            labels.append({name: take(name, *shape) for name, shape in shapes.items()})
        add_group(
            density,
            labels,
            take("hypothesis_weights", hypotheses),
            take("choices", hypotheses, count),
        )
    return density


def _view(saved: dict[str, Any]) -> FieldOfView:
    pose = saved["pose"] and Pose(**{name: tuple(value) for name, value in saved["pose"].items()})
    return FieldOfView(tuple(Coordinate(**axis) for axis in saved["axes"]), pose)
