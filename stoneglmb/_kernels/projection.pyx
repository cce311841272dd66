"""A sensor's coordinates of states and of Gaussians, and whether they are within its limits."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, atan2, cos, fabs, sin, sqrt

COORDINATES = ("linear", "range", "doppler", "bearing")
# A Gaussian is surely inside if this many standard deviations of it are.
cdef double SURE = 3.5


@cython.final
cdef class Projection:
    """Compiled from the `axes` and `pose` of a `FieldOfView`."""

    def __init__(self, axes, pose):
        used = [axis.element for axis in axes]
        self.polar = any([axis.coordinate != "linear" for axis in axes])
        self.moving = any([axis.coordinate == "doppler" for axis in axes])
        if self.polar:
            if pose is None:
                raise ValueError("range, Doppler and bearing axes need the sensor's pose")
            velocity_mapping = pose.velocity_mapping if self.moving else pose.mapping
            self.elements = [*pose.mapping, *velocity_mapping]
            self.origin = [*pose.position, *pose.velocity]
            used += self.elements
        if min(used, default=0) < 0:
            raise ValueError("state elements are counted from 0")
        self.dimension = max(used, default=0) + 1
        for axis in axes:
            self.axes.push_back(Coordinate(
                COORDINATES.index(axis.coordinate), axis.element, axis.sign, axis.shift, axis.low,
                axis.high, cos(axis.shift), sin(axis.shift)))

    def coordinates(self, states):
        """Return the coordinates (n, axes) of `states` (n, d)."""
        cdef const double[:, ::1] points = self.checked(states)
        array = np.empty((points.shape[0], self.axes.size()))
        cdef double[:, ::1] values = array
        cdef Sight sight
        cdef Py_ssize_t i, a
        for i in range(points.shape[0]):
            sight = self.look(&points[i, 0])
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
            sight = self.look(&points[i, 0])
            for a in range(values.shape[1]):
                values[i, a] = self.variance_of(&self.axes[a], &spreads[i, 0, 0], d, &sight)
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

    cdef bint holds(self, const double* state, const double* covariance, int d) noexcept nogil:
        """Say whether a state is inside, or surely inside if it has a `covariance` (d, d)."""
        cdef Sight sight = self.look(state)
        cdef Coordinate* axis
        cdef double value, margin = 0
        cdef size_t a
        for a in range(self.axes.size()):
            axis = &self.axes[a]
            if covariance != NULL:
                margin = SURE * sqrt(self.variance_of(axis, covariance, d, &sight))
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

    cdef Sight look(self, const double* state) noexcept nogil:
        if not self.polar:
            return Sight(1, 0, 0, 0, 0)
        cdef double x = state[self.elements[0]] - self.origin[0]
        cdef double y = state[self.elements[1]] - self.origin[1]
        cdef double distance = sqrt(x * x + y * y + 1e-24), inverse = 1 / distance
        return Sight(distance, x * inverse, y * inverse, state[self.elements[2]] - self.origin[2],
                     state[self.elements[3]] - self.origin[3])

    cdef double variance_of(self, Coordinate* axis, const double* covariance, Py_ssize_t d,
                            Sight* sight) noexcept nogil:
        if axis.kind == LINEAR:
            return max(covariance[axis.element * (d + 1)], 0.0)
        cdef double turn = 1 / sight.distance, total = 0
        cdef double[4] slope = [sight.x, sight.y, 0, 0]
        cdef int a, b
        if axis.kind == DOPPLER:
            turn *= sight.x * sight.vy - sight.y * sight.vx
            slope[2], slope[3] = sight.x, sight.y
        if axis.kind != RANGE:
            slope[0], slope[1] = -turn * sight.y, turn * sight.x
        for a in range(4):
            for b in range(4):
                total += slope[a] * covariance[self.elements[a] * d + self.elements[b]] * slope[b]
        return max(total, 0.0)


cdef inline double value_of(Coordinate* axis, const double* state, Sight* sight) noexcept nogil:
    if axis.kind == LINEAR:
        return axis.sign * state[axis.element] - axis.shift
    if axis.kind == RANGE:
        return sight.distance
    if axis.kind == DOPPLER:
        return -(sight.vx * sight.x + sight.vy * sight.y)
    return atan2(axis.cosine * sight.y - axis.sine * sight.x,
                 axis.cosine * sight.x + axis.sine * sight.y)


cdef inline bint is_well_ahead(Coordinate* axis, Sight* sight, double margin) noexcept nogil:
    """A quick way to pass most bearings: an angle is smaller than its tangent."""
    cdef double room = min(axis.high, -axis.low) - margin
    cdef double ahead = axis.cosine * sight.x + axis.sine * sight.y
    return room == INFINITY or (
        room > 0 and fabs(axis.cosine * sight.y - axis.sine * sight.x) < room * ahead)
