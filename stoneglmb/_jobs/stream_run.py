"""A whole stream to a `Result`, however it ends."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .interrupts import GentleStop
from .ledger import Ledger
from .live import Live
from .request import Request
from .result import Result


def track_stream(source: Any, request: Request) -> Result:
    """Track until the stream ends or Ctrl-C. If it fails, the error holds the tracks so far."""
    live, time, poses = Live(source, request), [], []
    assert live.stream is not None
    with Ledger(live.tracking, None) as ledger:
        with GentleStop(on_terminate=False) as stop:
            try:
                for scan, step in enumerate(live.steps()):
                    time.append(step.seconds)
                    poses.append(step.pose)
                    ledger.filtered.append(step.rows, scan)
                    ledger.add_finals(step.finals)
                    if stop.requested:
                        break
                stop.disarm()
            except KeyboardInterrupt:  # most likely while the source was waiting for a frame
                live.stream.end(interrupted=True)
        interrupted = stop.requested or live.stream.interrupted
        if not time:
            raise live.stream.failure or KeyboardInterrupt
        # Ctrl-C is how an endless stream ends, so its tracks are still smoothed.
        try:
            ledger.add_finals(live.tracking.finish())
        except KeyboardInterrupt:
            interrupted = True
        if ledger.output.scans < ledger.filtered.scans and request.lag is None:
            ledger.output = ledger.filtered
        known = None if poses[0] is None else np.array(poses)
        whole = replace(live.head, time=np.array(time), poses=known)
        ledger.close_with(whole, moving_only=request.moving_only)
        live.review.of_stream()
        origin = replace(live.origin, poses=known)
        result = ledger.result(whole, live.assumed, interrupted, live.review.misfit, origin)
    if failure := live.stream.failure:
        failure.args = (f"{failure}; this error's `result` holds the tracks so far",)
        failure.result = result
        raise failure
    return result
