"""The result of `assess`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .output import PathLike, check_plain_name, replacing
from .protection import check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Depth:
    """The share of planted targets that were found, against their SNR.

    Attributes
    ----------
    snr_db : numpy.ndarray
        The rising SNRs at which targets were planted, in dB, as the model's ``snr_db`` has them.
    found : numpy.ndarray
        The share that was found at each, from 0 to 1.
    planted : numpy.ndarray
        How many were planted at each.
    half_db : float or None
        The SNR at which half are found, in dB. None if the curve does not pass through a half.
    scans : int
        How many scans each target lasted.
    scans_used : int
        How many scans of the recording were sampled.
    false_track_rate : float or None
        The rate in force, in tracks a second. None if existence alone decides what is reported.
    smoothed : bool
        Whether the tracks were smoothed.
    assumed : tuple of str
        What was found from the data, as for `Result`.

    See Also
    --------
    assess : Measures it.

    Examples
    --------
    >>> depth = assess("movie.tif")  # doctest: +SKIP
    >>> depth.to_csv("depth.csv")  # doctest: +SKIP
    >>> depth.plot().savefig("depth.png")  # doctest: +SKIP
    """

    __module__ = "stoneglmb"

    snr_db: np.ndarray
    found: np.ndarray
    planted: np.ndarray
    half_db: float | None
    scans: int
    scans_used: int
    false_track_rate: float | None
    smoothed: bool
    assumed: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self._finding()}, {self._conditions()}"

    def to_csv(self, path: PathLike) -> None:
        """Write the columns ``snr_db``, ``found`` and ``planted``. No recording is replaced."""
        check_plain_name(path)
        check_output(path)
        with replacing(path) as draft:
            draft.write_bytes(self._table())

    def plot(self) -> Figure:
        """Return a Matplotlib figure of the curve, with the sampling error of each share."""
        from .._plots.depth import depth_figure

        title = f"{self._finding().replace('half', 'Half', 1)}\n{self._conditions()}"
        return depth_figure(self.snr_db, self.found, self.planted, self.half_db, title)

    def _table(self) -> bytes:
        rows = zip(self.snr_db, self.found, self.planted, strict=True)
        lines = (f"{snr_db:g},{share:.4g},{count}\n" for snr_db, share, count in rows)
        return "".join(["snr_db,found,planted\n", *lines]).encode()

    def _finding(self) -> str:
        if self.half_db is not None:
            return f"half are found at {self.half_db:.1f} dB"
        if self.found[0] >= 0.5:
            return f"half or more are found even at {self.snr_db[0]:g} dB"
        return f"half are not found at any SNR up to {self.snr_db[-1]:g} dB"

    def _conditions(self) -> str:
        rate = self.false_track_rate
        return (
            f"of targets that last {self.scans} scans, {'smoothed' if self.smoothed else 'live'}, "
            + (f"at {rate:.3g} false tracks a second" if rate else "with no rate of false tracks")
        )
