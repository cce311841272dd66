"""The Stone Soup updater."""

from __future__ import annotations

import warnings
from typing import Any, cast

import numpy as np
from stonesoup.base import Property
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater import Updater

from .._base.declaring import number, public, whole_number
from .._filter.glmb import LABEL_LIMIT
from .._filter.update.step import UpdateSettings, update
from .._sensors.likelihood import Likelihood
from .platform import Placement
from .state import GLMBState, GLMBUpdate
from .times import absolute
from .types import Scan

# The probability that a cap may drop from a group without a warning.
TOLERATED_LOSS = 0.1


class CapWarning(UserWarning):
    """A cap has dropped real probability, or faint targets are sought less deeply than asked."""

    __module__ = "stoneglmb"


@public(positional=1)
class GLMBUpdater(Updater):
    r"""Updates a `GLMBState` with a `Scan`.

    Each hypothesis :math:`I` is weighted by its evidence, and its joint posterior is replaced by
    the product of its marginals:

    .. math::
        w(I \mid z) \propto w(I) \int g(z \mid X) \prod_{\ell \in I} p^{(I)}(x_\ell)\, dX, \qquad
        p^{(I)}(x_\ell \mid z) \propto \int g(z \mid X) \prod_{m \in I} p^{(I)}(x_m)\, dX_{-\ell}.

    That keeps the cardinality distribution and the PHD, and is exact for targets that share no
    cells, up to sampling error, the caps and the `safeguards`.

    See Also
    --------
    GLMBPredictor : The other half of the recursion, with the reference.
    GLMBTracker : Runs both, and reports tracks.

    Examples
    --------
    >>> scan = Scan(frame, prediction.timestamp, radar)  # doctest: +SKIP
    >>> posterior = GLMBUpdater().update(SingleHypothesis(prediction, scan))  # doctest: +SKIP
    """

    measurement_model: Likelihood | None = Property(
        default=None, doc="The model for scans that carry none."
    )
    hypotheses: int = Property(
        default=100, doc="The most hypotheses in one group of interacting labels (up to 10,000)."
    )
    group_size: int = Property(
        default=12,
        doc="The most labels in one group (up to 32). Overlapping labels that do not fit see each "
        "other as fixed points.",
    )
    joint: bool = Property(
        default=True,
        doc="False gives the separable approximation, which weighs each target as if alone.",
    )
    split_tolerance: float = Property(
        default=0.01,
        doc="A group splits if that changes its distribution of label sets by less than this, in "
        "total variation. With 0, groups never split and all overlapping labels are joined.",
    )
    safeguards: bool = Property(
        default=True,
        doc="Two changes of labels that tracks need, and that leave the set of targets as it is. A "
        "label that exists only in place of a like one is merged into it. And two sure labels that "
        "have met take one target each, not a mixture of both.",
    )
    gaussians: bool = Property(
        default=True,
        doc="A label is a Gaussian while one fits it, which is several times quicker and free of "
        "sampling noise. False keeps particles for every label, as in the paper.",
    )
    threads: int = Property(default=0, doc="The most threads to use; 0 follows OpenMP's setting.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._settings()

    def update(self, hypothesis: SingleHypothesis, **kwargs: Any) -> GLMBUpdate:
        """Return the posterior for ``SingleHypothesis(prediction, scan)``.

        One track's prediction and a `Detection` are combined as by a Kalman filter, which Stone
        Soup's reward functions ask for.
        """
        prediction, scan = hypothesis.prediction, hypothesis.measurement
        if isinstance(prediction, GaussianState) and isinstance(scan, Detection):
            from stonesoup.updater.kalman import ExtendedKalmanUpdater

            shared = getattr(self.measurement_model, "measurement_model", None)
            return ExtendedKalmanUpdater(shared).update(hypothesis, **kwargs)
        if not isinstance(prediction, GLMBState) or not isinstance(scan, Scan):
            raise TypeError(
                "update() takes SingleHypothesis(prediction, scan), with a GLMBState "
                f"and a Scan, not {type(prediction).__name__} and {type(scan).__name__}"
            )
        if absolute(prediction.timestamp) not in (None, absolute(scan.timestamp)):
            raise ValueError(
                f"the scan is from {scan.timestamp}, but the prediction is for "
                f"{prediction.timestamp}"
            )
        belief, model = prediction.belief, self._model(scan.measurement_model)
        if belief.dimension:
            settings = self._settings()
            observation = model._observe(scan.data, belief.dimension, settings.threads)
            belief, lost, cut, note = update(belief, observation, settings)
            if note:
                self._capped(note)
            if lost > TOLERATED_LOSS or cut:
                self._capped("group_size" if cut else "hypotheses")
        return GLMBUpdate(hypothesis, timestamp=scan.timestamp, seed=prediction.seed, belief=belief)

    # A caller that checks the fit afterwards sets this, to collect the caps in place of warnings.
    _held_caps = cast("set[str] | None", None)

    def _capped(self, cap: str) -> None:
        """Tell of a cap by its name, or of any other limit in its own words."""
        if self._held_caps is not None:
            self._held_caps.add(cap)
            return
        if cap not in type(self).properties:
            return warnings.warn(cap, CapWarning, stacklevel=3)
        warnings.warn(
            f"labels are so crowded that the cap {cap}={getattr(self, cap)} dropped real "
            "probability; raise it if each is a target, but mend the model if they outnumber them",
            CapWarning,
            stacklevel=3,
        )

    def predict_measurement(
        self,
        predicted_state: GLMBState,
        measurement_model: Likelihood | None = None,
        measurement_noise: bool = True,
        **kwargs: Any,
    ) -> Scan:
        """Return the expected frame, with each label at its mean and weighted by its existence.

        Without `measurement_noise` it holds the echoes alone.
        """
        model = self._model(measurement_model)
        empty = model.expected(np.empty((0, predicted_state.ndim)))
        frame = empty * float(measurement_noise)
        prior = getattr(getattr(model, "_layout", None), "snr", None)
        for target in predicted_state.targets(above=1e-3):
            known = target.snr_db is not None
            options = (
                {"snr_db": target.snr_db if known else (prior.low + prior.high) / 2}
                if prior
                else {}
            )
            alone = model.expected(np.asarray(target.state_vector).T, **options)
            frame = frame + target.existence * (alone - empty)
        return Scan(frame, predicted_state.timestamp, model)

    def _model(self, given: Likelihood | None) -> Likelihood:
        model = self.measurement_model if given is None else given
        if isinstance(model, Placement):
            model = model.of(self.measurement_model)
        if model is None:
            raise ValueError("the scan has no measurement_model, and neither has the updater")
        if not isinstance(model, Likelihood):
            raise TypeError(
                "the measurement model must be a stoneglmb Likelihood, such as "
                f"RadarModel, not {type(model).__name__}"
            )
        model._refuse_ignored_override()
        return model

    def _settings(self) -> UpdateSettings:
        return UpdateSettings(
            hypotheses=whole_number(self.hypotheses, "hypotheses", 2, 10_000),
            group_size=whole_number(self.group_size, "group_size", 1, LABEL_LIMIT),
            joint=bool(self.joint),
            split_tolerance=number(self.split_tolerance, "split_tolerance", 0, 1),
            threads=whole_number(self.threads, "threads", 0, 4096),
            safeguards=bool(self.safeguards),
            gaussians=bool(self.gaussians),
        )
