"""Every constant with which the filter approximates, and the reason for its value.

None of them is in the paper, whose recursion is exact but for the marginal product and a cap on
hypotheses. The options that a user sets are on the predictor and the updater instead.
"""

# --- Conditional likelihoods -------------------------------------------------------------------

# A label above this existence is more likely there than not, so its neighbours are weighed beside
# one point that stands for it: its anchor.
ANCHOR_EXISTENCE = 0.5
# Neighbours move their anchors at once. With full steps, two that share an echo would each leave it
# to the other, and swing.
ANCHOR_STEP = 0.6
# Two labels are weighed jointly if the probability that both exist is this share of
# `split_tolerance`. Below that, the group would be split again at once.
LINK_SHARE = 0.1

# --- Joint weights -----------------------------------------------------------------------------

# A linked label's proposal mixes its posteriors beside the anchors and alone, and its prior. The
# first fits the likeliest hypothesis, the second those in which the neighbours have died, and the
# third bounds every importance weight (Hesterberg's defensive mixture, 1995).
PROPOSAL_BESIDE, PROPOSAL_ALONE, PROPOSAL_PRIOR = 0.6, 0.25, 0.15
# How far, in nats, a label's own evidence may push it past even odds when hypotheses are ranked.
# That evidence ignores the labels that could take its place, so it must not crowd them out.
RANK_PUSH = 1.0
# A hypothesis below this share is dropped: all that a cap of 100 admits lose 0.01 % together.
HYPOTHESIS_FLOOR = 1e-6
# A part of a mixture of weights below this share is less than one particle in 10,000.
NEGLIGIBLE_PART = 1e-4

# --- Merging and ordering ----------------------------------------------------------------------

# A label that exists in place of a like one with this probability is merged into it. Less would
# not be worth a joined cloud, and more lets two labels take turns at one target.
DUPLICATE_MASS = 0.005
# Labels are alike within two standard deviations: this squared Mahalanobis distance per element.
DUPLICATE_DISTANCE = 4.0
# Samples change labels only where both exist with this probability, so that all hypotheses agree.
ORDER_ABOVE = 0.9
# Beyond this squared Mahalanobis distance, under 0.03 % of the samples are out of order.
ORDER_WITHIN = 12.0

# --- Particle counts ---------------------------------------------------------------------------

# The error that sampling adds to the whole density is weighted by probability, so hypotheses and
# labels below this get a quarter of the particles,
UNLIKELY = 0.003
# and a label below this keeps as few as it has, down to half of them.
DOUBTFUL = 0.2
# A likely label also has half, if its updates have lately kept this share of its effective sample
# size: the error of its mean is then under 7 % of its spread with 500 particles.
AMPLE_EFFECTIVE = 0.5
# That share is a running mean, over about four scans.
EFFECTIVE_RATE = 0.25

# --- Motion ------------------------------------------------------------------------------------

# Copies of about this few particles say no more than their mean and covariance do, so jitter draws
# them afresh: that is twice the elements of a usual state, the fewest that give a covariance.
FEW_ANCESTORS = 8.0
# It never draws more than this share of the variance afresh, so that some of a cloud's shape stays.
MOST_BLUR = 0.9
# The blur is scaled by a label's existence to this power. A doubtful label's cloud has several
# peaks, and blurring towards their mean would lose the true one.
BLUR_EXISTENCE_POWER = 20.0
# The share of steps in which a `calm` target manoeuvres. It defines that option.
MANOEUVRES = 0.2
# An interval is cut into legs in which a mode lasts with about this probability of a change. Two
# changes in one leg, which are not followed, then have a probability of about 3 %.
LEG_SWITCHING = 0.25
# Each leg costs a whole prediction, and after this many the first mode is forgotten anyway.
MOST_LEGS = 16
# With the default 1,000 particles, more modes than this would have about 30 particles each.
MOST_MODES = 31
