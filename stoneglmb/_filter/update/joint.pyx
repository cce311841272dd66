"""Bayes' rule for one group, followed by the marginal product.

A label with no links takes the separable update (Proposition 1). Linked labels are resampled first,
each on its own, so that their i-th particles make one joint sample. A cluster's joint ratio is a
chain of terms ``g(x | the linked labels before it)``, which hypotheses share. Its normalised
weights are each member's marginal (Proposition 2).
"""

from ..._base import constants

from libc.math cimport log
from libc.stdint cimport uint64_t
from libc.string cimport memset
from libcpp.unordered_map cimport unordered_map

from ..._kernels.containers cimport Few
from ..._kernels.particles cimport draw_indices, fill, take_particles, weigh
from ..._kernels.runtime cimport MAX_COMPANIONS, Part, derive_key, loops, pool
from ..gaussian cimport drop_particles
from ..glmb cimport (MAX_LABELS, Hypothesis, Label, bit, connected, holds, label_key,
                     note_ancestors, reweigh)
from .records cimport QUADRATURE

cdef float BESIDE = constants.PROPOSAL_BESIDE, ALONE = constants.PROPOSAL_ALONE
cdef float PRIOR = constants.PROPOSAL_PRIOR
cdef double UNLIKELY = constants.UNLIKELY
cdef int QUADRATURE_SAMPLES = constants.QUADRATURE_SAMPLES


cdef int ask_joint(Plan* plan, Settings* settings) except -1 nogil:
    """Draw the joint samples, and list the terms that the hypotheses need."""
    cdef uint32_t links[MAX_LABELS]
    cdef uint32_t linked = 0, rest, mask
    cdef unordered_map[uint64_t, int] clusters, terms
    cdef int count = plan.group.labels.size(), h, m
    for m in range(count):
        links[m] = plan.group.labels[m].links
        linked |= links[m]
    if not linked:
        return 0
    plan.draws.resize(count)
    plan.samples = QUADRATURE_SAMPLES
    for m in range(count):
        if holds(linked, m) and plan.singles[m].form != QUADRATURE:
            plan.samples = settings.particles
    for m in range(count):
        if holds(linked, m):
            draw(&plan.draws[m], &plan.group.labels[m], plan.singles[m], plan.samples, settings)
    plan.clusters_of.resize(plan.group.hypotheses.size())
    for h in range(<int>plan.group.hypotheses.size()):
        rest = plan.group.hypotheses[h].mask & linked
        while rest:
            mask = connected(rest & (~rest + 1), links, rest)
            plan.clusters_of[h].push_back(find_cluster(plan, &clusters, &terms, h, mask, settings))
            rest &= ~mask
    return 0


cdef int draw(Draw* drawn, Label* label, Single* single, int count,
              Settings* settings) except -1 nogil:
    cdef int size = label.cloud.size
    # Importance weights need not sum to one.
    cdef float prior = PRIOR / max(loops().sum(single.prior.data, size), 1e-30)
    cdef Floats proposal = pool().floats(size)
    cdef Part[3] parts = [Part(single.beside.weights.data, BESIDE),
                          Part(single.alone.weights.data, ALONE), Part(single.prior.data, prior)]
    loops().combine(proposal.data, 0, parts, 3, size)
    draw_indices(&drawn.index, count, proposal.data, size, True,
                 derive_key(label_key(label, settings.key), 1))
    take_particles(&label.cloud, settings.dimension, drawn.index.data(), count)
    note_ancestors(label, proposal.data, size)
    drawn.log_proposal, drawn.log_ratios = pool().floats(count), pool().floats(count)
    loops().gather(drawn.log_proposal.data, proposal.data, 1, size, drawn.index.data(), count)
    loops().log_weights(drawn.log_proposal.data, drawn.log_proposal.data, count)
    loops().gather(drawn.log_ratios.data, single.log_ratios.data, 1, size, drawn.index.data(),
                   count)
    return 0


cdef int find_cluster(Plan* plan, unordered_map[uint64_t, int]* clusters,
                      unordered_map[uint64_t, int]* terms, int h, uint32_t mask,
                      Settings* settings) except -1 nogil:
    """Hypotheses come best first, so the first to want a cluster or a term wants the most of it."""
    cdef Hypothesis* hypothesis = &plan.group.hypotheses[h]
    cdef uint64_t key = mask
    cdef uint32_t before
    cdef Cluster cluster
    cdef int m
    for m in range(<int>plan.group.labels.size()):
        if holds(mask, m):
            key = derive_key(key, hypothesis.choice[m])
    if clusters.count(key):
        return clusters[0][key]
    cluster.mask, cluster.hypothesis, cluster.samples = mask, h, plan.samples
    if hypothesis.weight < UNLIKELY:
        cluster.samples = min(max((plan.samples + 3) // 4, QUADRATURE_SAMPLES // 2), plan.samples)
    for m in range(<int>plan.group.labels.size()):
        if holds(mask, m):
            before = mask & (bit(m) - 1)
            if settings.local:
                before &= plan.group.labels[m].links
            cluster.terms.push_back(
                find_term(plan, terms, m, before, cluster.samples) - 1 if before else -1)
    clusters[0][key] = plan.clusters.size()
    plan.clusters.push_back(cluster)
    return plan.clusters.size() - 1


cdef int find_term(Plan* plan, unordered_map[uint64_t, int]* terms, int label, uint32_t before,
                   int samples) except -1 nogil:
    """Returns one plus the term's number."""
    cdef uint64_t key = (<uint64_t>label << 32) | before
    cdef Term term
    cdef int m
    if not terms.count(key):
        plan.answers.push_back(pool().floats(samples))
        term.subject = plan.group.labels[label].cloud.member()
        term.count, term.out = samples, plan.answers.back().data
        for m in range(<int>plan.group.labels.size()):
            if holds(before, m):
                term.companions.push_back(plan.group.labels[m].cloud.member())
        for m in range(<int>plan.singles[label].outsiders.size()):
            if term.companions.size() < MAX_COMPANIONS:
                term.companions.push_back(plan.singles[label].outsiders[m])
        plan.terms.push_back(term)
        terms[0][key] = plan.terms.size()
    return terms[0][key]


cdef int weigh_hypotheses(Plan* plan, Settings* settings) except -1 nogil:
    """Turn the prior group into the posterior, now that its terms have their answers.

    This is the paper's equation (36), w(I | z) ∝ w(I) η(I), where η(I) is the product of the
    evidences of I's clusters and of its unlinked labels. The sum over I is the group's evidence.
    """
    cdef vector[Hypothesis]* hypotheses = &plan.group.hypotheses
    cdef Few[double] logs
    cdef int h, m, c
    logs.reset(hypotheses.size())
    for h in range(<int>hypotheses.size()):
        logs[h] = log(hypotheses[0][h].weight)
    for c in range(<int>plan.clusters.size()):
        weigh_cluster(&plan.clusters[c], plan)
    for h in range(<int>plan.clusters_of.size()):
        for c in plan.clusters_of[h]:
            logs[h] += plan.clusters[c].evidence
    for m in range(<int>plan.group.labels.size()):
        if not plan.group.labels[m].links:
            weigh_separately(plan, m, logs.data())
        elif plan.singles[m].form != QUADRATURE:
            adopt_clusters(plan, m)
        if plan.singles[m].form == QUADRATURE:
            plan.group.labels[m].mean = plan.singles[m].mean
            plan.group.labels[m].covariance = plan.singles[m].covariance
            drop_particles(&plan.group, m)
        for h in range(<int>hypotheses.size()):
            logs[h] -= plan.log_lifts[m] * holds(hypotheses[0][h].mask, m)
    plan.log_evidence += reweigh(hypotheses, logs.data(), settings.hypotheses)
    return 0


cdef int weigh_cluster(Cluster* cluster, Plan* plan) except -1 nogil:
    """The particle weight update of one cluster: the paper's equations (37) and (38).

    Joint sample i holds one state x_l of each member l, drawn from its proposal q_l. Its weight is

        W_i = Π_l  p_l(x_l) g(x_l | the members before l) / q_l(x_l),

    where p_l is the density that the hypothesis chose. The mean of W is the evidence η. Normalised,
    W is also each member's marginal, equation (23): to integrate the others out is to ignore them.
    """
    cdef Hypothesis* hypothesis = &plan.group.hypotheses[cluster.hypothesis]
    cdef int count = cluster.samples, member = 0, m, term
    cdef Floats logs, prior = pool().floats(count), short
    cdef Draw* drawn
    cdef Floats* weights
    cdef Floats* ratios
    cdef Part[4] parts
    fill(&logs, count, 0)
    for m in range(<int>plan.group.labels.size()):
        if not holds(cluster.mask, m):
            continue
        drawn, term = &plan.draws[m], cluster.terms[member]
        weights = &plan.group.labels[m].weights[hypothesis.choice[m]]
        loops().gather(prior.data, weights.data, 1, weights.size, drawn.index.data(), count)
        loops().log_weights(prior.data, prior.data, count)
        ratios = &plan.answers[term] if term >= 0 else &drawn.log_ratios
        parts = [Part(logs.data, 1), Part(prior.data, 1), Part(drawn.log_proposal.data, -1),
                 Part(ratios.data, 1)]
        loops().combine(logs.data, 0, parts, 4, count)
        member += 1
    cluster.evidence = weigh(&cluster.weights, NULL, logs.data, count) - log(count)
    if count < plan.samples:
        short, cluster.weights = cluster.weights, pool().floats(plan.samples)
        loops().scale(cluster.weights.data, short.data, 1, count)
        memset(cluster.weights.data + count, 0, sizeof(float) * (plan.samples - count))
    return 0


cdef int adopt_clusters(Plan* plan, int label) except -1 nogil:
    cdef Few[Floats]* weights = &plan.group.labels[label].weights
    cdef vector[int] choices
    cdef int h, c
    weights.clear()
    for c in range(<int>plan.clusters.size()):
        choices.push_back(weights.size())
        if holds(plan.clusters[c].mask, label):
            weights.push_back(plan.clusters[c].weights)
    for h in range(<int>plan.clusters_of.size()):
        for c in plan.clusters_of[h]:
            if holds(plan.clusters[c].mask, label):
                plan.group.hypotheses[h].choice[label] = choices[c]
    return 0


cdef int weigh_separately(Plan* plan, int label, double* logs) except -1 nogil:
    """Add the log evidence of a label with no links to its hypotheses': equation (11)."""
    cdef Label* own = &plan.group.labels[label]
    cdef Few[Floats]* weights = &own.weights
    cdef Single* single = plan.singles[label]
    cdef Few[double] evidence
    cdef Floats prior
    cdef int w, h
    evidence.reset(weights.size())
    if weights.size() == 1:
        weights[0][0], evidence[0] = single.beside.weights, single.beside.evidence
        if single.beside.weights.data == single.alone.weights.data:  # the single has its moments
            own.marginal, own.mean, own.covariance = weights[0][0], single.mean, single.covariance
    else:
        for w in range(<int>weights.size()):
            prior = weights[0][w]
            evidence[w] = weigh(&weights[0][w], prior.data, single.log_ratios.data, prior.size)
    for h in range(<int>plan.group.hypotheses.size()):
        if holds(plan.group.hypotheses[h].mask, label):
            logs[h] += evidence[plan.group.hypotheses[h].choice[label]]
    return 0
