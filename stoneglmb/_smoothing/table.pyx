"""A set of trajectories as one table, with a row for each target in each time step.

A path is a linked list of rows, so paths are joined, cut and exchanged without copying.
"""

import numpy as np

cimport cython

# Each column's type, and the shape of one entry: d is the state's length, m the number of modes.
# A form is a Gaussian function of the offset from the row's centre; see gaussians.h.
COLUMNS = {
    "step": (np.intc, ""),  # its place in the timeline
    "before": (np.intc, ""),  # the path's previous row, or -1
    "after": (np.intc, ""),
    "head": (np.intc, ""),  # the path's first row; -1 if the row is not in use
    "label": (np.int64, "2"),  # the name of the path, once it has been reported
    "existence": (float, ""),  # -1 for a tentative row beyond a path's end
    "mean": (float, "d"),  # given all the steps
    "covariance": (float, "dd"),
    "modes": (float, "m"),  # the probabilities of the modes of motion into the next step
    "prior_modes": (float, "m"),  # the same, given only the modes' past
    "filtered_mean": (float, "d"),  # given the steps up to its own
    "filtered_covariance": (float, "dd"),
    "spread": (float, "d"),  # variances that are wide for this target
    "site": (float, "f"),  # the step's likelihood ratio, as a form
    "excess": (float, "dd"),  # how much more the site is curved than the ratio; see sites.pyx
    "centre": (float, "d"),  # the mean and the variances with which the site was fitted
    "fitted": (float, "d"),
    "later": (float, "f"),  # the likelihood ratio of the rest of the path, as a form
    "onward": (float, ""),  # the log of its mean under the filtered density
    "matrix": (float, "dd"),  # the next state is matrix @ state + shift + noise
    "shift": (float, "d"),
    "noise": (float, "dd"),
    "lives": (float, ""),  # the log probability of living into the next step
    "dies": (float, ""),
    # At a path's ends: the log of how far the births, and deaths, that were cut off raise its own.
    "beyond": (float, "2"),
    "regions": (np.intc, ""),  # bit i is set if the step's i-th region of births excludes it
    "unfit": (bool, ""),  # its site is out of date
    "stale": (bool, ""),  # so are its motion, survival and footprints
    "moved": (bool, ""),  # so are its neighbours' sites
    "restless": (bool, ""),  # so is the existence of its path
    "searched": (np.intc, "2"),  # 1 + the steps that a search went on from it: back, and forward
}
UNNAMED = -1
INHERITED = ("covariance", "spread", "modes", "prior_modes")


@cython.final
cdef class Table:
    """Each of `COLUMNS` is an attribute, with room to spare after the last row.

    Parameters
    ----------
    steps : int
        The length of the timeline.
    limits : array of shape (d, 2)
        Each element is reflected into its limits, which may be infinite.
    observed, angles : sequences of int
        The elements that the sensors read, and those that wrap at a full turn.
    modes : int
        The number of modes of motion.
    """

    def __init__(self, int steps, limits, observed, angles=(), int modes=1):
        cdef int d = len(limits), a
        if not 0 < d <= MAX_DIMENSION:
            raise ValueError(f"a state needs 1 to {MAX_DIMENSION} elements, not {d}")
        self.rows.d, self.steps = d, steps
        for a in range(d):
            self.rows.low[a], self.rows.high[a] = limits[a]
            self.rows.is_observed[a], self.rows.is_angle[a] = a in observed, a in angles
        self.observed = [a for a in range(d) if a in observed]
        sizes = {"2": 2, "d": d, "f": d * d + d + 1, "m": modes}
        for name, (kind, shape) in COLUMNS.items():
            setattr(self, name, np.zeros((0, *[sizes[each] for each in shape]), kind))

    def __len__(self):
        return self.rows.count

    def reserve(self, int capacity):
        """Make room for this many rows in all."""
        if capacity <= self.capacity:
            return
        for name in COLUMNS:
            old = getattr(self, name)
            new = np.zeros((capacity, *old.shape[1:]), old.dtype)
            new[:self.rows.count] = old[:self.rows.count]
            setattr(self, name, new)
        self.head[self.rows.count:], self.label[self.rows.count:] = NONE, UNNAMED
        self.capacity = capacity
        cdef Rows* r = &self.rows
        r.step, r.head = <int*>address(self.step), <int*>address(self.head)
        r.before, r.after = <int*>address(self.before), <int*>address(self.after)
        r.regions, r.searched = <int*>address(self.regions), <int*>address(self.searched)
        r.modes, r.prior_modes = column(self.modes), column(self.prior_modes)
        r.unfit, r.restless = address(self.unfit), address(self.restless)
        r.stale, r.moved = address(self.stale), address(self.moved)
        r.existence, r.onward = <double*>address(self.existence), <double*>address(self.onward)
        r.lives, r.dies = <double*>address(self.lives), <double*>address(self.dies)
        r.centre, r.fitted = column(self.centre), column(self.fitted)
        r.mean, r.covariance = column(self.mean), column(self.covariance)
        r.filtered_mean = column(self.filtered_mean)
        r.filtered_covariance = column(self.filtered_covariance)
        r.site, r.later, r.spread = column(self.site), column(self.later), column(self.spread)
        r.excess, r.beyond = column(self.excess), column(self.beyond)
        r.matrix, r.shift, r.noise = column(self.matrix), column(self.shift), column(self.noise)

    def add(self, means, **columns):
        """Add rows that are each a path of their own, and return their numbers."""
        cdef int start = self.rows.count, stop = start + len(means), row
        if stop > self.capacity:
            self.reserve(stop + stop // 2)
        while self.rows.count < stop:
            self.append(0)
        added = slice(start, stop)
        self.mean[added] = self.centre[added] = means
        for name, values in columns.items():
            getattr(self, name)[added] = values
        for row in range(start, stop):
            if not 0 <= self.rows.step[row] < self.steps:
                self.rows.count, self.head[added] = start, NONE
                raise ValueError("a row lies outside the timeline")
        return np.arange(start, stop, dtype=np.intc)

    cdef int append(self, int step) except -1:
        """Add one row that is a path of its own."""
        cdef int row = self.rows.count
        if row == self.capacity:
            self.reserve(row + row // 2 + 1)
        self.rows.count += 1
        self.rows.before[row] = self.rows.after[row] = NONE
        self.rows.head[row], self.rows.step[row] = row, step
        self.rows.unfit[row] = self.rows.stale[row] = self.rows.restless[row] = True
        return row

    def link(self, heads, tails):
        """Let each of `tails` follow one of `heads`. Either may be -1, for a birth or a death.

        A gap is filled with rows that know nothing yet.
        """
        cdef vector[int] these = self.checked(heads, NONE), those = self.checked(tails, NONE)
        cdef Rows* r = &self.rows
        cdef int head, tail, row, ahead, span
        cdef size_t i
        if these.size() != those.size():
            raise ValueError("there must be one tail for each head")
        for i in range(these.size()):
            head, tail = these[i], those[i]
            span = 1 if head == NONE or tail == NONE else r.step[tail] - r.step[head]
            if span < 1:
                raise ValueError("a tail must come after its head")
            if span > 1:
                ahead = self.bridge(head, tail)
                for row in range(ahead, ahead + span - 1):
                    r.after[head], r.before[row] = row, head
                    head = row
            if head != NONE:
                r.after[head], r.restless[head] = tail, True
            if tail != NONE:
                r.before[tail], r.restless[tail] = head, True

    cdef int bridge(self, int head, int tail) except -1:
        """Add rows on the line from one row to a later one, and return the first."""
        steps = np.arange(self.step[head] + 1, self.step[tail])
        shares = (steps - self.step[head])[:, None] / (len(steps) + 1.0)
        gap = np.empty(self.rows.d)
        offset_of(&self.rows, head, <double*>address(self.mean[tail]), <double*>address(gap))
        same = {name: getattr(self, name)[head] for name in INHERITED}
        return self.add(self.centre[head] + shares * gap, step=steps, **same)[0]

    def states(self, rows):
        """Return the rows' means, each element within its limits."""
        cdef vector[int] chosen = self.checked(rows)
        states = np.empty((chosen.size(), self.rows.d))
        cdef double[:, ::1] out = states
        cdef int i, a
        for i in range(<int>chosen.size()):
            for a in range(self.rows.d):
                out[i, a] = folded(&self.rows, a, self.rows.mean[chosen[i]][a])
                if self.rows.is_angle[a]:
                    out[i, a] = remainder(out[i, a], 2 * M_PI)
        return states

    cdef vector[int] checked(self, rows, int least=0) except *:
        cdef const int[::1] given = np.ascontiguousarray(rows, np.intc)
        cdef vector[int] chosen = vector[int](given.shape[0])
        cdef Py_ssize_t i
        for i in range(given.shape[0]):
            if not least <= given[i] < self.rows.count:
                raise IndexError(f"the table has no row {given[i]}")
            chosen[i] = given[i]
        return chosen

    cdef vector[int] heads_of(self, rows) except *:
        """Return the first row of each path that holds one of `rows`."""
        cdef vector[char] seen = vector[char](self.rows.count)
        cdef vector[int] heads
        cdef int row
        for row in self.checked(rows):
            while row != NONE and not seen[row] and self.rows.head[row] != NONE:
                seen[row] = True
                if self.rows.before[row] == NONE:
                    heads.push_back(row)
                row = self.rows.before[row]
        return heads


cdef char* address(array) except NULL:
    cdef unsigned char[::1] flat = array.reshape(-1).view(np.uint8)
    return <char*>&flat[0]


cdef Column column(array) except *:
    cdef Column result
    result.data, result.width = <double*>address(array), array[0].size
    return result
