"""A belief as a few named arrays, and back, exactly. Checkpoints, pickles and YAML hold this."""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from .._base.geometry import Coordinate, FieldOfView, Pose
from .._births.coverage import Coverage
from .._births.gathered import Gathered
from .._births.hidden import BoundedWalk, Hidden
from .._births.intensity import Kinematics, Undetected
from .._births.sheets import Sheets
from .._births.undetected import UndetectedMap, lattice_shape
from .belief import Belief
from .glmb import GroupedGLMB
from .packing import add_group, unpack

VERSION = 3
LABEL_FIELDS = ("name", "levels", "ease", "exact", "centre", "mean", "covariance")
PARTICLE_FIELDS = ("offsets", "weights", "marginal")


def to_arrays(belief: Belief) -> dict[str, np.ndarray]:
    """Return the belief as numeric arrays; "header" is UTF-8 JSON."""
    groups = unpack(belief.density)
    labels = [label for group in groups for label in group[0]]
    sheets = [each for u in belief.undetected for grids in u.gathered for each in grids.sheets]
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
        "motion": belief.motion,
    }
    return {
        "header": np.frombuffer(json.dumps(header, default=_listed).encode(), np.uint8),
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
        **{f"sheets_{number}": each.values for number, each in enumerate(sheets)},
    }


def from_arrays(arrays: Mapping[str, np.ndarray]) -> Belief:
    """Invert `to_arrays`."""
    try:
        header = json.loads(np.asarray(arrays["header"], np.uint8).tobytes())
        if header["version"] not in range(1, VERSION + 1):
            raise ValueError(f"it has version {header['version']}, so it needs a newer stoneglmb")
        views = tuple(map(_view, header["views"]))
        # Version 1 has its views in order but without ages, and one level of undetected targets.
        steps = [
            [header["scan"] + 1 - age, -1e9 * (age > 1), 0] for age in range(len(views), 0, -1)
        ]
        sheets = (arrays[f"sheets_{number}"] for number in itertools.count())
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
            undetected=tuple(_map(each, len(views), sheets) for each in header["unborn"]),
            coverage=Coverage.of(views, header.get("visits", steps)),
            motion=header.get("motion") and Kinematics(*header["motion"]),
            time=float(header.get("time", 0)),
        )
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, StopIteration) as error:
        raise ValueError(f"the saved filter state cannot be read: {error}") from error


def _saved_map(undetected: UndetectedMap) -> dict[str, Any]:
    return {
        **asdict(undetected.elsewhere),
        "levels": [None if math.isnan(level) else level for level in undetected.levels.tolist()],
        "lattice": None if undetected.lattice is None else undetected.lattice.tolist(),
        "gathered": [
            {
                "view": asdict(grids.view),
                "motion": grids.motion,
                "clocks": [[s.age, s.waited, s.survival, s.born] for s in grids.sheets],
            }
            for grids in undetected.gathered
        ],
    }


def _map(saved: dict[str, Any], views: int, sheets: Iterator[np.ndarray]) -> UndetectedMap:
    region, lattice = saved["region"] and _view(saved["region"]), saved.get("lattice")
    if lattice is not None:
        lattice = np.array(lattice, float).reshape(lattice_shape(region))
    gathered = [
        Gathered(
            _view(grids["view"]),
            Kinematics(*grids["motion"]),
            tuple(
                Sheets(np.asarray(next(sheets), np.float32), *map(float, each))
                for each in grids["clocks"]
            ),
        )
        for grids in saved.get("gathered", ())
    ]
    speeds = saved.get("speeds") and tuple(saved["speeds"])
    search = tuple(saved.get("drift", ())), speeds, saved.get("grid_bytes", 0)
    return UndetectedMap(
        Undetected(saved["expected"], tuple(saved["sigmas"]), region, *search),
        np.array(saved.get("levels", [saved["expected"]] * views), float).reshape(views),
        lattice,
        tuple(gathered),
    )


def _listed(numbers: np.ndarray | np.generic) -> Any:
    return numbers.tolist()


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
