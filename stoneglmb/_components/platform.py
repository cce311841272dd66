"""A radar on a moving platform: its model in each scan, and targets as the platform sees them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from .._base.declaring import replaced
from .types import Scan

# The platform in one scan: in the world's axes, in m, m/s, rad and rad/s.
POSE = np.dtype(
    [
        ("position", "f8", 3),
        ("velocity", "f8", 3),
        ("heading", "f8"),
        ("pitch", "f8"),
        ("roll", "f8"),
        ("turn_rate", "f8"),
    ]
)


class Placement:
    """Stands in a `Scan` for the updater's own model, whichever that is, carried to a pose.

    That model's position and angles say how the radar is mounted on the platform.
    """

    def __init__(self, pose: np.ndarray) -> None:
        self._pose = pose
        self._latest: tuple[Any, Any] = (None, None)

    def of(self, model: Any) -> Any:
        """Return a model at this pose. One that tracks along its own axes has no pose to change."""
        if self._latest[0] is not model:
            self._latest = model, _carried(model, self._pose) if has_pose(model) else model
        return self._latest[1]


def in_place_of(scans: list[Scan], others: list[Scan]) -> list[Scan]:
    """Return the frames of some scans as if they had been taken from the poses of others."""
    if len(others) == 1 and isinstance(others[0].measurement_model, Placement):
        return [replaced(scan, measurement_model=others[0].measurement_model) for scan in scans]
    return scans


def has_pose(model: Any) -> bool:
    """Say whether a model's targets are in the world's axes."""
    return getattr(getattr(model._layout, "grid", None), "pose", None) is not None


def _carried(model: Any, pose: np.ndarray) -> Any:
    platform = _attitude(pose["heading"], pose["pitch"], pose["roll"])
    arm = platform.apply(np.r_[model.position, 0.0][:3])
    angles = model.heading + float(pose["heading"]), model.pitch, model.roll
    if pose["pitch"] or pose["roll"]:
        turned = platform * _attitude(model.heading, model.pitch, model.roll)
        angles = tuple((turned.as_euler("ZYX") * [1, -1, 1]).tolist())
    carried = replaced(
        model,
        position=(pose["position"] + arm).tolist(),
        velocity=(pose["velocity"] + _swing(pose, arm)).tolist(),
        heading=math.remainder(angles[0], math.tau),
        pitch=angles[1],
        roll=angles[2],
    )
    carried.__dict__["_stages"] = model._stages  # they are slow to make, and know of no pose
    return carried


def from_platform(model: Any, means: np.ndarray, poses: np.ndarray) -> np.ndarray:
    """Return the states (n, d) that a standing model sees as it would see `means` from `poses`.

    With states in a plane, the platform is taken to be level.
    """
    if not (has_pose(model) and len(means)):
        return means
    own, seen = model._layout.grid.pose, np.array(means)
    tilt = len(own.mapping) == 3
    platform = _attitude(poses["heading"], poses["pitch"] * tilt, poses["roll"] * tilt)
    swing = _swing(poses, platform.apply(np.r_[model.position, 0.0][:3]))
    origins = poses["position"], poses["velocity"] + swing
    for elements, origin in zip((own.mapping, own.velocity_mapping), origins, strict=True):
        offsets = np.pad(means[:, elements], ((0, 0), (0, 1 - tilt))) - origin
        seen[:, elements] = platform.apply(offsets, inverse=True)[:, : len(elements)]
    return seen


def _attitude(heading: Any, pitch: Any, roll: Any) -> Rotation:
    return Rotation.from_euler("ZYX", np.stack([heading, np.negative(pitch), roll], axis=-1))


def _swing(poses: np.ndarray, arm: np.ndarray) -> np.ndarray:
    """Return the velocity that a turn adds at the end of an arm."""
    return np.multiply.outer(poses["turn_rate"], [-1, 1, 0]) * arm[..., [1, 0, 2]]
