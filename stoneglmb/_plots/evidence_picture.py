"""For each track, the frames stacked along it beside its evidence against time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from .._base.drawing import colour_of, given_axes, shown_figure
from .._base.robust import evenly
from .._files import Recording
from .evidence import Evidence, evidence_of, log_ratios
from .greys import greys
from .places import centres_of, counts_downwards, edges_of, main_axes

ROW_INCHES = 1.9
_USUAL_TRACKS, _MOST_TRACKS = 8, 100
_LEAST_WHITE = 6.0  # deviations, so that a stack of noise looks dark
_LEAST_NATS = 20.0  # so that a few nats look few


def plot_evidence(
    recording: Recording, model: Any, rows: np.ndarray, tracks: Any, ax: Any
) -> np.ndarray:
    """Do the work of `Result.plot_evidence`."""
    chosen = telling_tracks(recording, model, rows) if tracks is None else _checked(tracks, rows)
    if ax is not None:
        axes = given_axes(ax, 2 * len(chosen), "(a stack and its evidence for each track)")
    found = evidence_of(recording, model, rows, chosen)
    if ax is None:
        columns = 1 + (len(chosen) > 3)
        figure = shown_figure(6.5 * columns, 0.5 + ROW_INCHES * math.ceil(len(chosen) / columns))
        axes = pairs_of_axes(figure, len(chosen), columns)
        if not chosen:
            figure.suptitle("there is no track")
        elif tracks is None and (text := selection(chosen, rows)):
            figure.suptitle(text)
    draw_evidence(axes.reshape(-1, 2), recording, found)
    return axes.reshape(-1, 2)


def telling_tracks(recording: Recording, model: Any, rows: np.ndarray) -> list[int]:
    """Return all the tracks, or a few at even steps in rank from the most evidence to the least."""
    tracks, owners = np.unique(rows["track"], return_inverse=True)
    if len(tracks) > _USUAL_TRACKS:
        ranked = tracks[np.argsort(-np.bincount(owners, log_ratios(recording, model, rows)))]
        tracks = ranked[evenly(len(tracks), _USUAL_TRACKS)]
    return tracks.tolist()


def selection(chosen: list[int], rows: np.ndarray) -> str:
    """Return a line that says how `telling_tracks` chose, if it left any out."""
    total = len(np.unique(rows["track"]))
    text = f"{len(chosen)} of {total:,} tracks, from the most evidence to the least"
    return text * (len(chosen) < total)


def _checked(tracks: Any, rows: np.ndarray) -> list[int]:
    known = {str(track): track for track in np.unique(rows["track"]).tolist()}
    given = (
        list(tracks) if isinstance(tracks, Iterable) and not isinstance(tracks, str) else [tracks]
    )
    for each in given:
        if str(each) not in known:
            ids = f"the ids run from 0 to {len(known) - 1}" if known else "none was found"
            raise ValueError(f"there is no track {each!r:.40}: {ids}")
    if len(given) > _MOST_TRACKS:
        raise ValueError(f"one picture holds at most {_MOST_TRACKS} tracks, not {len(given):,}")
    return [known[str(each)] for each in given]


def pairs_of_axes(figure: Any, count: int, columns: int) -> np.ndarray:
    """Fill a figure or a subfigure with a narrow and a wide axes for each of `count` tracks."""
    lines = max(math.ceil(count / columns), 1)
    grid = figure.add_gridspec(lines, 2 * columns, width_ratios=[1, 2.4] * columns, hspace=0.08)
    return np.array([figure.add_subplot(grid[place]) for place in range(2 * count)]).reshape(-1, 2)


def draw_evidence(axes: np.ndarray, recording: Recording, found: list[Evidence]) -> None:
    """Draw each track on its pair of axes."""
    for (left, right), evidence in zip(axes, found, strict=True):
        _draw_stack(left, recording, evidence)
        _draw_sum(right, recording, evidence)


def _draw_stack(axes: Axes, recording: Recording, evidence: Evidence) -> None:
    stack, names = evidence.stack, main_axes(recording)
    if stack is None:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "no grid of cells\nto stack", ha="center", transform=axes.transAxes)
        return
    for place, name in enumerate(names):
        if centres_of(name, recording)[0] > centres_of(name, recording)[-1]:
            stack = np.flip(stack, place)
    halves = np.array(stack.shape) // 2
    centre, top = stack[tuple(halves)], np.fmax(np.fmax.reduce(stack, None), _LEAST_WHITE)
    if stack.ndim == 1:
        colour = colour_of(evidence.track)
        axes.axhspan(-2, 2, color="0.9", linewidth=0)  # where noise lies
        axes.plot(np.arange(-halves[0], halves[0] + 1), stack, ".-", color=colour)
        axes.set_ylim(top=1.1 * top)
        axes.set_ylabel("deviations", fontsize="small")
        axes.spines[["top", "right"]].set_visible(False)
    else:
        up, across = halves + 0.5
        axes.imshow(
            stack,
            cmap=greys(),
            vmin=-2,
            vmax=top,
            origin="lower",
            extent=(-across, across, -up, up),
            interpolation="nearest",
        )
        axes.set_ylim((up, -up) if counts_downwards(names[0], recording) else (-up, up))
        axes.set_ylabel(f"{names[0]} (cells)", fontsize="small", parse_math=False)
    axes.set_xlabel(f"{names[-1]} (cells)", fontsize="small", parse_math=False)
    height = "no data" if np.isnan(centre) else f"{centre:,.{int(abs(centre) < 100)}f} σ"
    axes.set_title(f"stack: {height}", fontsize="medium")
    axes.tick_params(labelsize="small")


def _draw_sum(axes: Axes, recording: Recording, evidence: Evidence) -> None:
    rows, colour = evidence.rows, colour_of(evidence.track)
    total = np.cumsum(evidence.log_ratios)
    axes.plot(rows["time"], total, color=colour, marker="o", markersize=4, markevery=[-1])
    axes.fill_between(rows["time"], total, color=colour, alpha=0.15, linewidth=0)
    axes.axhline(0, color="0.6", linewidth=0.8)
    finite = total[np.isfinite(total)]
    low, high = finite.min(initial=0), finite.max(initial=_LEAST_NATS)
    margin = 0.08 * (high - low)
    axes.set(xlim=edges_of(recording.time)[[0, -1]], ylim=(low - margin, high + margin))
    axes.set_xlabel("time (s)", fontsize="small")
    axes.set_ylabel("evidence (nats)", fontsize="small")
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.tick_params(labelsize="small")
    axes.spines[["top", "right"]].set_visible(False)
    text = f"{total[-1]:,.0f} nats in {len(rows):,} scan{'s' * (len(rows) != 1)}"
    if "snr_db" in (rows.dtype.names or ()):
        text += f", at {np.median(rows['snr_db']):.0f} dB"
    if "false_tracks" in (rows.dtype.names or ()):
        expected = np.fmin.reduce(rows["false_tracks"])
        note = "false tracks as strong: " + ("< 0.001" if expected < 1e-3 else f"{expected:.2g}")
        axes.text(0.02, 0.97, note, va="top", fontsize="small", transform=axes.transAxes)
    axes.set_title(f"track {evidence.track}", loc="left", color=colour, fontweight="bold")
    axes.set_title(text, loc="right", fontsize="medium")
