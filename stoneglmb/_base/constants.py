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

# --- Survival ----------------------------------------------------------------------------------

# A predicted group may have twice the hypotheses that it had, within these bounds. The lower one
# holds every way for seven sure labels to die. No label's existence depends on either.
FEWEST_PREDICTED, MOST_PREDICTED = 128, 20_000
# A way to live or to die that is less likely than this is not followed: the next scan would need
# seven nats for it just to lift it to HYPOTHESIS_FLOOR.
UNLIKELY_FATE = 1e-9
# A view stays in the default region for this many time steps: a moving sensor's target may be out
# of sight for a few scans, but must not coast for long.
VIEW_STEPS = 32
# One that comes back stays for this many of its longest absences, so one missed turn does no harm.
VIEW_REVISITS = 2.5
# None is forgotten within this many seconds, in which any number of sensors may report in turn.
VIEW_SECONDS = 2.0
# This many views are kept after they have left the region, to see whether they come back. A beam of
# 3° needs 120 for one turn.
FORMER_VIEWS = 128
# Memory and time stay bounded if a sensor moves at a high frame rate.
MOST_PASSING_VIEWS = 1024

# --- Births ------------------------------------------------------------------------------------

# A label that has once been likely is kept down to this existence, so that it outlasts a fade.
EXISTENCE_FLOOR = 1e-4
# One that a scan proposed goes when it falls below its first odds, or this if that is less. Among
# faint, agile targets, keeping them down to EXISTENCE_FLOOR takes 60 % more time and is no better.
NEW_LABEL_FLOOR = 3e-3
# A label from a birth site is kept down to this share of its first existence. No later label can
# stand in for it once it has left the site, so it may take one bad scan of 4.6 nats.
SITE_FLOOR_SHARE = 0.01
# After an outage a site may still be empty with this probability, as a birth would have moved on.
LEAST_NO_BIRTH = 1e-3
# A Poisson count with a greater mean would pass the 32 labels of a group once in 1,000 times.
LARGEST_POISSON_MEAN = 17.5
# Counts are followed down to this share of the probability of any birth.
RAREST_COUNT = 1e-5
# The share of the undetected targets in a frame's view that get no label. Bright ones are always
# found and the faintest seldom, and the choice moves a new target's odds by 0.7 nats at most.
MISSED_SHARE = 0.5
# The points at which earlier scans of the same time weigh a new label. In a box 2.5 point spreads
# wide they lie about a third of one apart.
EARLIER_SAMPLES = 64
# Undetected targets survive a second with at most this probability. They also wander into view,
# which the map leaves out, so they must not pile up without end. It also stands for a function.
UNDETECTED_SURVIVAL = 0.99
# The map of undetected targets for detections has about this many nodes: 45 a side in a plane.
LATTICE_NODES = 2048

# --- The grid of faint targets -------------------------------------------------------------------

# There is a grid if the faintest target earns less than this many nats a scan. Any other is among
# a frame's best peaks within a scan or two.
FAINT_NATS = 3.0
# The grid holds the targets up to this many nats a scan, which is a peak of four deviations.
BRIGHT_NATS = 8.0
# Beside a grid, a peak gets a label only from this share of a sure one.
BRIGHT_PEAK = 0.6
# Peaks are not sought for less than this share of the births: the grid finds bright targets too.
LEAST_PEAK_SHARE = 0.06
# The maps are tuned this far above the faintest SNR. That costs the faintest 7 % of their evidence,
# and gains the brighter ones more.
TUNED_ABOVE_DB = 2.0
# A target needs about this many nats to be told from all the paths that noise offers.
GATHERED_NATS = 20.0
# Neighbouring velocities part by one node in this share of the time that a target is summed for.
# Half as much gains under 0.1 dB, for four times the work.
STRAIGHT_SHARE = 0.16
# Nodes are one point spread apart, with so many maps between them. A target is then at most a
# quarter of a point spread from a map, which costs it under 2 % of its evidence along each axis.
GRID_PHASES = 2
# The sheets cover this many standard deviations of a new target's velocity: 96 % of it in a plane.
GRID_SIGMAS = 2.5
# Process noise is applied in steps of this variance, in ticks or nodes. Below 0.5 a step between
# neighbours is stable. After a long gap so many steps leave nothing of a mode.
MIXING_VARIANCE, MOST_MIXINGS = 0.3, 12
# A mode leaves the grid at these odds. Noise reaches them a few times for each expected birth.
HANDOVER_ODDS = 0.05
# It takes the velocities within this share of the prior's standard deviation.
MODE_SPEEDS = 0.7
# A scan that the model does not fit cannot add more labels than this.
MOST_MODES_A_SCAN = 1000
# The grid does not look where a label above this existence has an echo of this share of the
# faintest target's.
KNOWN_EXISTENCE, KNOWN_LEAK = 0.3, 0.3
# More views than this are taken for a sensor that moves or turns, which no grid can follow.
MOST_GRID_VIEWS = 4

# --- Birth proposals ---------------------------------------------------------------------------

# A scan labels this many places, and so many more for each undetected target that it expects.
FEWEST_NEW_LABELS, LABELS_PER_TARGET = 3, 60
# That bounds a scan's new particles at 400 MB, with the defaults.
MOST_NEW_LABELS = 50_000
# A frame labels no more peaks than this many, one for so many cells, and so many for each expected
# target. A label costs about as much as searching those cells, so neither outweighs the other.
# With five times as many for the cells, 1,000 targets take half as long again. Their live error
# falls by 2 to 4 %, and their smoothed error not at all.
FRAME_LABELS, CELLS_PER_LABEL, PEAKS_PER_TARGET = 30, 15_000, 4
# A peak that noise gives once in 10^9 cells is labelled even beyond that quota: this many standard
# deviations in an image, or times the noise power in a radar. A flash cannot add more than so many.
SURE_AMPLITUDE, SURE_POWER, MOST_SURE_PEAKS = 6.0, 20.0, 1000
# A new label's box is this many point spreads wide. At its sides the matched filter has fallen to
# two thirds, so the target is most likely inside.
BOX_WIDTH = 2.5
# A likelihood that must be probed is slow, so it labels fewer.
PROBED_PER_TARGET = 6
# Six probes to an interaction distance are about one to a standard deviation of the response.
PROBES_PER_DISTANCE = 6
# Fewer probes than this cost no less than the calls do, and more take seconds in NumPy.
FEWEST_PROBES, MOST_PROBES = 4096, 2**18
# Probes are weighed in tiles of this many a side, each beside the known targets that are near it.
# Those are at most as many as a group holds by default.
PROBE_TILE, MOST_PROBE_COMPANIONS = 8, 12
# A peak's box reaches this many nats below it, which holds 99.75 % of a Gaussian peak in a plane.
PEAK_DEPTH = 6.0
# A box that is mostly low ground, such as that of a ring, has up to so many times the particles.
MOST_EXTRA_PARTICLES = 8

# --- Gaussian labels ---------------------------------------------------------------------------

# By the number of observed elements: the order of the Gauss-Hermite rule, and how many of its
# heaviest nodes are kept. Beyond four elements particles are cheaper.
QUADRATURE_RULES = {1: (8, 8), 2: (6, 32), 3: (5, 81), 4: (5, 297)}
# Nodes lie 1.25 standard deviations apart. If a label is wider than this many point spreads, an
# echo can hide between them, so it is given particles.
QUADRATURE_WIDEST = 1.5
# The nodes resolve a posterior down to this share of their own spread, and out to this many
# standard deviations. Otherwise they are laid again, round it. A sharp peak midway between nodes
# seems 0.62 wide, so the share must be more.
QUADRATURE_NARROWEST, QUADRATURE_FURTHEST = 0.66, 2.0
# A new label's nodes start at this share of its spread, which just covers its box.
BOX_NODES = 0.5
# The variance within the cell of one node (Sheppard's correction). No fit is narrower, so one zoom
# narrows the nodes 2.8 times at most, and this many take them to a peak 4,000 times as sharp.
NODE_VARIANCE, MOST_ZOOMS = 0.126, 8
# A Gaussian label gets particles if a Gaussian would lose this many nats of its posterior.
GAUSSIAN_LOSS = 0.05
# A likely label's particles become a Gaussian if they are within this many nats of one,
GAUSSIAN_MISFIT = 0.04
# unless its neighbours' anchors move its posterior by this many standard deviations.
UNRESOLVED_SHIFT = 1.0
# A Gaussian label stays one while its mean is this many standard deviations from the bounds of a
# hidden element, beyond which it has 0.6 % of its mass.
CLEAR_OF_BOUNDS = 2.5
# The joint samples of a group in which every linked label is weighed by quadrature. They only weigh
# its hypotheses.
QUADRATURE_SAMPLES = 64

# --- The guided update -------------------------------------------------------------------------

# Particles are drawn again if the update would leave this share of their effective sample size.
GUIDE_BELOW = 0.1
# That blurs the prior, and a label that is not yet likely may lose its true mode. So it waits for
# this share, and for less in proportion to its existence if it is doubtful.
GUIDE_UNSURE_BELOW = 0.04
# A likely Gaussian label's prior is not blurred, so it is drawn again sooner. In nine dimensions
# the sampling error of its moments would otherwise build up from scan to scan.
GUIDE_GAUSSIAN_BELOW = 0.25
# They are also drawn again if a mode that the sensor points to holds this share of their evidence.
MISSED_MODE = 0.05
# If less than this share is left even then, the posterior is covered with this many pieces, each
# this share of the prior's width.
RIDGE_BELOW, RIDGE_PIECES, RIDGE_PIECE_WIDTH = 0.25, 16, 0.3
# A sensor points a label to at most this many narrow peaks, within this squared Mahalanobis
# distance. With little clutter a detection seven standard deviations away can still be its own.
MOST_PEAKS, PEAK_GATE = 24, 50.0
# The most steps of a search for a mode. A flank of a point spread takes five to eight.
NEWTON_STEPS = 14
# The longest of them, in the prior's standard deviations.
LONGEST_STEP = 8.0
# A doubtful label's mode must be within this squared Mahalanobis distance, beyond the number of
# observed elements. That holds all but 1e-5 of a Gaussian in a plane, and all of a box.
MODE_REACH = 22.0
# The relative error of a log ratio, which is a sum in single precision.
RATIO_ROUNDING = 1e-6
# A proposal is this much wider than its mode, for the sake of heavier tails. That costs 2 % of the
# effective sample size in each observed element.
MODE_WIDENING = 1.12
# The least importance weight, near the least that single precision can hold. It makes a prior flat
# beyond about 11 standard deviations.
LEAST_WEIGHT = 1e-30
# Particles are smoothed until this many times the root of their number lie under a mode, so that
# both the blur and the noise vanish as they grow. The bandwidth stays within these shares of their
# spread.
KERNELS_PER_ROOT, BANDWIDTHS = 3.0, (0.01, 0.9)
# With this much evidence, in nats, an anchor that is off by a tenth of the point spread leaves
# enough of an echo to move its neighbours, so it is taken to its mode. That may take this many
# rounds, where two strong echoes overlap.
STRONG_EVIDENCE, ANCHOR_ROUNDS = 100.0, 40
