"""A density as plain arrays, and back, exactly."""

import numpy as np

from libc.string cimport memcpy

from .._kernels.runtime cimport Floats, pool
from .glmb cimport (MAX_LABELS, Group, GroupedGLMB, Hypothesis, Label, bit, count_existence, holds,
                    summarise)


def unpack(GroupedGLMB density not None):
    """Return each group as (labels, weights (h,), choices (h, labels)); -1 is "absent".

    A label is a dict: its particles are ``centre + offsets``, with `offsets` of shape (d, n), and
    `weights` has one row for each choice. A Gaussian label has n = 0.
    """
    cdef Group* group
    cdef Hypothesis* hypothesis
    cdef size_t g, h
    cdef int m, count
    groups = []
    for g in range(density.groups.size()):
        group = &density.groups[g]
        count = group.labels.size()
        weights, choices = [], []
        for h in range(group.hypotheses.size()):
            hypothesis = &group.hypotheses[h]
            weights.append(hypothesis.weight)
            choices.append([hypothesis.choice[m] if holds(hypothesis.mask, m) else -1
                            for m in range(count)])
        labels = [unpack_label(&group.labels[m], density.dimension) for m in range(count)]
        groups.append((labels, np.array(weights), np.array(choices, np.intc)))
    return groups


cdef dict unpack_label(Label* label, int dimension):
    return {
        "name": np.array([label.scan, label.index]),
        "levels": np.array([label.peak_existence, label.floor, label.ancestors]),
        "ease": np.array([label.effective_share]),
        "exact": np.array([label.exact]),
        "centre": np.array([label.cloud.centre[a] for a in range(dimension)]),
        "offsets": as_array(&label.cloud.rows).reshape(dimension, label.cloud.size),
        "weights": np.array([as_array(&label.weights[w]) for w in range(label.weights.size())]),
        "marginal": as_array(&label.marginal),
        "mean": np.array(<double[:dimension]>label.mean.data()),
        "covariance": np.array(<double[:dimension, :dimension]>label.covariance.data()),
    }


def add_group(GroupedGLMB density not None, labels, weights, choices):
    """Add a group in the form of `unpack`. A label's marginal and moments may be left out."""
    shares, picks = np.asarray(weights, float), np.asarray(choices, int)
    if not 0 < len(labels) <= MAX_LABELS:
        raise ValueError(f"a group of dependent labels holds 1 to {MAX_LABELS}, not {len(labels)}")
    if shares.ndim != 1 or picks.shape != (len(shares), len(labels)) or len(shares) > 20_000:
        raise ValueError("a group needs a weight and a row of choices for each hypothesis, "
                         "and at most 20,000 hypotheses")
    if not ((shares >= 0).all() and abs(shares.sum() - 1) < 1e-6):
        raise ValueError("the weights of a group's hypotheses must sum to one")
    cdef Group group
    cdef int m, h
    group.labels.resize(len(labels))
    group.hypotheses.resize(len(shares))
    for m, label in enumerate(labels):
        pack_label(&group.labels[m], label, density.dimension)
        if not 0 <= picks[:, m].max() < len(label["weights"]) <= 20_000:
            raise ValueError("each label must be in a hypothesis, with one of its own densities")
    for h, row in enumerate(picks.tolist()):
        group.hypotheses[h].weight = shares[h]
        for m, choice in enumerate(row):
            if choice >= 0:
                group.hypotheses[h].mask |= bit(m)
                group.hypotheses[h].choice[m] = choice
    count_existence(&group)
    for m, label in enumerate(labels):
        if "marginal" not in label:
            summarise(&group, m, density.dimension)
    density.groups.push_back(group)


cdef int pack_label(Label* label, given, int dimension) except -1:
    cdef Py_ssize_t size = np.shape(given["offsets"])[1] if np.ndim(given["offsets"]) == 2 else 0
    shapes = {"name": (2,), "levels": (3,), "centre": (dimension,), "offsets": (dimension, size),
              "weights": (len(given["weights"]), size)}
    if "marginal" in given:
        shapes.update(marginal=(size,), mean=(dimension,), covariance=(dimension, dimension))
    shapes.update({name: (1,) for name in ("ease", "exact") if name in given})
    if size == 0 and ("marginal" not in given or len(given["weights"]) != 1):
        raise ValueError("a label needs particles, or else one density with a mean and covariance")
    if not 0 < dimension or size * dimension > 100_000_000:
        raise ValueError("a label needs a state, and at most 10^8 numbers")
    for name, shape in shapes.items():
        if np.shape(given[name]) != shape or not (np.abs(given[name]) < 1e32).all():
            raise ValueError(f"a label's {name} must be finite and of shape {shape}")
    label.scan, label.index = given["name"]
    label.peak_existence, label.floor, label.ancestors = given["levels"]
    if "ease" in given:
        (label.effective_share,) = np.clip(np.nan_to_num(given["ease"]), 0, 1)
    label.exact = size and "exact" in given and given["exact"][0]
    for a in range(dimension):
        label.cloud.centre[a] = given["centre"][a]
    label.cloud.size = size
    from_array(&label.cloud.rows, given["offsets"])
    label.weights.reset(len(given["weights"]))
    for w, row in enumerate(given["weights"]):
        from_weights(&label.weights[w], row)
    if "marginal" in given:
        from_weights(&label.marginal, given["marginal"])
        for value in given["mean"]:
            label.mean.push_back(value)
        for value in np.ravel(given["covariance"]):
            label.covariance.push_back(value)
    return 0


cdef object as_array(Floats* values):
    return np.array(<float[:values.size]>values.data) if values.size else np.empty(0, np.float32)


cdef int from_array(Floats* out, array) except -1:
    cdef const float[::1] flat = np.ascontiguousarray(array, np.float32).reshape(-1)
    if flat.shape[0]:
        out[0] = pool().floats(flat.shape[0])
        memcpy(out.data, &flat[0], sizeof(float) * flat.shape[0])
    return 0


cdef int from_weights(Floats* out, weights) except -1:
    if len(weights) and not (np.min(weights) >= 0 and abs(np.sum(weights, dtype=float) - 1) < 1e-2):
        raise ValueError("a label's particle weights must be non-negative and sum to one")
    return from_array(out, weights)
