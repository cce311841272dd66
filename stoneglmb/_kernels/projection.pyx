"""A sensor's coordinates of states and of Gaussians, and whether they are within its limits."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, asin, atan2, cos, fabs, hypot, sin, sqrt

from .geometry cimport (ANGLE, BEARING, CONE, DOPPLER, ELEVATION, LINEAR, RANGE, SINE,
                        coordinate_of, delay_at, look)

KINDS = {"linear": LINEAR, "angle": ANGLE, "range": RANGE, "doppler": DOPPLER, "bearing": BEARING,
         "elevation": ELEVATION, "sine": SINE, "cone": CONE}
# A Gaussian is surely inside if this many standard deviations of it are.
cdef double SURE = 3.5


@cython.final
cdef class Projection:
    """Compiled from the `axes` and `pose` of a `FieldOfView`."""

    def __init__(self, axes, pose):
        kinds = [KINDS[axis.coordinate] for axis in axes]
        used = [axis.element for axis, kind in zip(axes, kinds) if kind <= SINE]
        self.pose.position[0] = -1
        if max(kinds, default=LINEAR) > SINE:
            if pose is None:
                raise ValueError("range, Doppler, bearing and elevation need the sensor's pose")
            moving = DOPPLER in kinds or len(pose.delays) > 0
            used += [*pose.mapping, *(pose.velocity_mapping if moving else ())]
            self.set_pose(pose, moving)
        if min(used, default=0) < 0:
            raise ValueError("state elements are counted from 0")
        self.dimension, self.elements = max(used, default=0) + 1, tuple(used)
        for kind, axis in zip(kinds, axes):
            element = axis.element if kind <= SINE else 0  # it is read for every kind
            self.axes.push_back(Limits(kind, element, axis.sign, axis.shift, axis.low, axis.high,
                                       cos(axis.shift), sin(axis.shift)))

    cdef int set_pose(self, pose, bint moving) except -1:
        if len(pose.mapping) not in (2, 3) or len(pose.bearings) != len(pose.delays):
            raise ValueError("a pose needs two or three position elements, and a delay a bearing")
        self.pose.position = [*pose.mapping, -1][:3]
        self.pose.velocity = [*(pose.velocity_mapping if moving else ()), -1, -1, -1][:3]
        self.pose.sensor_position = [*pose.position, 0][:3]
        self.pose.sensor_velocity = [*pose.velocity, 0][:3]
        self.pose.tilt = pose.tilt
        self.bearings, self.delays = pose.bearings, pose.delays
        self.pose.bearings, self.pose.delays = self.bearings.data(), self.delays.data()
        self.pose.beams = self.delays.size()
        return 0

    def coordinates(self, states):
        """Return the coordinates (n, axes) of `states` (n, d)."""
        cdef const double[:, ::1] points = self.checked(states)
        array = np.empty((points.shape[0], self.axes.size()))
        cdef double[:, ::1] values = array
        cdef Sight sight
        cdef Py_ssize_t i, a
        for i in range(points.shape[0]):
            sight = look(self.pose, &points[i, 0], True)
            for a in range(values.shape[1]):
                values[i, a] = value_of(&self.axes[a], &points[i, 0], &sight)
        return array

    def variances(self, means, covariances):
        """Return the coordinates' variances (n, axes), linearised at `means` (n, d)."""
        cdef const double[:, ::1] points = self.checked(means)
        cdef const double[:, :, ::1] spreads = np.ascontiguousarray(covariances, float)
        cdef Py_ssize_t i, a, d = points.shape[1]
        if (spreads.shape[0], spreads.shape[1], spreads.shape[2]) != (points.shape[0], d, d):
            raise ValueError("means (n, d) need covariances (n, d, d)")
        array = np.empty((points.shape[0], self.axes.size()))
        cdef double[:, ::1] values = array
        cdef Sight sight
        for i in range(points.shape[0]):
            sight = look(self.pose, &points[i, 0], True)
            for a in range(values.shape[1]):
                values[i, a] = self.variance_of(&self.axes[a], &points[i, 0], &spreads[i, 0, 0], d,
                                                &sight)
        return array

    def contains(self, states):
        """Say which `states` (n, d) are inside."""
        cdef const double[:, ::1] points = self.checked(states)
        cdef Py_ssize_t i
        array = np.empty(points.shape[0], np.uint8)
        cdef unsigned char[::1] inside = array
        for i in range(points.shape[0]):
            inside[i] = self.holds(&points[i, 0], NULL, 0)
        return array.view(bool)

    def places(self, const double[:, :] polar not None):
        """Invert (range, bearing, elevation), of shape (n, 3), whatever the axes are.

        Return the offsets (n, 3) from the sensor in the world's axes, and the beam's delays (n,).
        If targets have no height, the elevation is the one that meets their plane, or comes
        nearest to it.
        """
        if polar.shape[1] != 3 or self.pose.position[0] < 0:
            raise ValueError("need a pose, and rows of range, bearing and elevation")
        offsets, delays = np.zeros((polar.shape[0], 3)), np.zeros(polar.shape[0])
        cdef double[:, ::1] world = offsets
        cdef double[::1] later = delays
        cdef Pose* pose = &self.pose
        cdef double distance, east, north, elevation, slope, depth
        cdef Py_ssize_t i, j
        for i in range(polar.shape[0]):
            distance, elevation = polar[i, 0], polar[i, 2]
            east, north = cos(polar[i, 1]), sin(polar[i, 1])
            if pose.position[2] < 0:  # solve slope cos(e) + tilt[2][2] sin(e) = -height / distance
                slope = east * pose.tilt[0][2] + north * pose.tilt[1][2]
                depth = distance * hypot(slope, pose.tilt[2][2]) + 1e-30
                depth = asin(max(-1.0, min(-pose.sensor_position[2] / depth, 1.0)))
                elevation = (depth - atan2(slope, pose.tilt[2][2]) if pose.tilt[2][2] >= 0
                             else -depth - atan2(-slope, -pose.tilt[2][2]))
            east, north = east * cos(elevation), north * cos(elevation)
            for j in range(3):
                world[i, j] = distance * (east * pose.tilt[0][j] + north * pose.tilt[1][j]
                                          + sin(elevation) * pose.tilt[2][j])
            if pose.beams:
                later[i] = delay_at(self.pose, polar[i, 1])
        return offsets, delays

    cdef bint holds(self, const double* state, const double* covariance, int d) noexcept nogil:
        """Say whether a state is inside, or surely inside if it has a `covariance` (d, d)."""
        cdef Sight sight = look(self.pose, state, True)
        cdef Limits* axis
        cdef double value, margin = 0
        cdef size_t a
        for a in range(self.axes.size()):
            axis = &self.axes[a]
            if covariance != NULL:
                margin = SURE * sqrt(self.variance_of(axis, state, covariance, d, &sight))
            if axis.kind == BEARING and is_well_ahead(axis, &sight, margin):
                continue
            value = value_of(axis, state, &sight)
            if not (value - margin >= axis.low and value + margin <= axis.high):
                return False
        return True

    cdef object checked(self, states):
        array = np.ascontiguousarray(states, float)
        if array.ndim != 2 or array.shape[1] < max(self.dimension, 1):
            raise ValueError(f"states need shape (n, d) with d at least {self.dimension}, not "
                             f"{array.shape}")
        return array

    cdef double variance_of(self, Limits* axis, const double* state, const double* covariance,
                            Py_ssize_t d, Sight* sight) noexcept nogil:
        if axis.kind <= SINE:
            return max(covariance[axis.element * (d + 1)], 0.0) * (
                cos(axis.sign * state[axis.element] - axis.shift) ** 2 if axis.kind == SINE else 1)
        cdef double[6] tilted = [0, 0, 0, 0, 0, 0]
        cdef double slope[6]
        cdef int elements[6]
        cdef int count = 0, a, b, element
        cdef double total = 0
        gradient(tilted, axis, sight)
        for a in range(6 if axis.kind == DOPPLER else 3):
            element = self.pose.position[a] if a < 3 else self.pose.velocity[a - 3]
            if element >= 0:
                elements[count], slope[count] = element, 0
                for b in range(3):
                    slope[count] += tilted[a // 3 * 3 + b] * self.pose.tilt[b][a % 3]
                count += 1
        for a in range(count):
            for b in range(count):
                total += slope[a] * covariance[elements[a] * d + elements[b]] * slope[b]
        return max(total, 0.0)


cdef inline void gradient(double* out, Limits* axis, Sight* sight) noexcept nogil:
    """Write a coordinate's derivatives by the position, and then by the velocity."""
    cdef double* at = sight.at
    cdef double inverse = 1 / sight.range, closing, sine
    cdef int i, kind = axis.kind
    if kind == RANGE:
        for i in range(3):
            out[i] = at[i] * inverse
    elif kind == DOPPLER:
        closing = coordinate_of(DOPPLER, 0, 0, sight[0])
        for i in range(3):
            out[3 + i] = -at[i] * inverse
            out[i] = (closing * out[3 + i] - sight.velocity[i]) * inverse
    elif kind == CONE:
        sine = (axis.cosine * at[1] - axis.sine * at[0]) * inverse
        out[0], out[1] = -axis.sine * inverse, axis.cosine * inverse
        for i in range(3):
            out[i] -= sine * at[i] * inverse * inverse
    elif kind == BEARING:
        inverse = 1 / (sight.ground * sight.ground)
        out[0], out[1] = -at[1] * inverse, at[0] * inverse
    else:
        out[2] = sight.ground * inverse * inverse
        for i in range(2):
            out[i] = -at[i] * at[2] * inverse * inverse / sight.ground


cdef inline double value_of(Limits* axis, const double* state, Sight* sight) noexcept nogil:
    return coordinate_of(axis.kind, axis.shift, axis.sign * state[axis.element], sight[0])


cdef inline bint is_well_ahead(Limits* axis, Sight* sight, double margin) noexcept nogil:
    """A quick way to pass most bearings: an angle is smaller than its tangent."""
    cdef double room = min(axis.high, -axis.low) - margin
    cdef double ahead = axis.cosine * sight.at[0] + axis.sine * sight.at[1]
    return room == INFINITY or (
        room > 0 and fabs(axis.cosine * sight.at[1] - axis.sine * sight.at[0]) < room * ahead)
