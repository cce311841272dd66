"""The picture of a `GLMBState`: its labels, the number of targets and the best hypotheses."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse
from matplotlib.ticker import MaxNLocator

from .._base.declaring import number, one_of
from .._base.drawing import colour_of, given_axes, shown_figure
from ..densities import DeltaGLMB

KINDS = ("labels", "count", "hypotheses")
_DOTS = 400  # for a label that surely exists
_MOST_NAMED = 10
_MOST_COLUMNS = 8
_HYPOTHESES = 6
_RADIUS = np.sqrt(-2 * np.log(0.05))  # in deviations: the ellipse holds 95 % of a Gaussian
_BARS = "#5b7492"


def plot_state(
    state: Any, kind: str | None, ax: Any, mapping: Sequence[int] | None, above: float
) -> Any:
    """Do the work of `GLMBState.plot`."""
    one_of(kind, "kind", (None, *KINDS))
    elements = _elements(mapping, state.ndim)
    targets = state.targets(above=number(above, "above", 0, 1))
    kinds = (kind or "labels",) if kind or isinstance(ax, Axes) else KINDS
    if ax is not None:
        axes = given_axes(ax, len(kinds), f"for {', '.join(kinds)}")
    elif kind:
        axes = np.array([shown_figure(6, 4.5).subplots()])
    else:
        mosaic: Any = [["labels", "count"], ["labels", "hypotheses"]]
        named = shown_figure(10.5, 5.2).subplot_mosaic(
            mosaic, width_ratios=[5, 4], height_ratios=[2, 3]
        )
        axes = np.array([named[each] for each in KINDS])
    # Labels are coloured oldest first, so a target keeps its colour while newer labels come and go.
    colours = {target.label: colour_of(place) for place, target in enumerate(targets)}
    for each, panel in zip(kinds, axes, strict=True):
        if each == "labels":
            _draw_labels(panel, state.groups(), targets, elements, colours)
        elif each == "count":
            _draw_count(panel, state.cardinality())
        else:
            _draw_hypotheses(panel, state.groups(), targets, colours)
    return axes if len(axes) > 1 else axes[0]


def _elements(mapping: Sequence[int] | None, dimension: int) -> list[int]:
    if mapping is None:
        return [0] if dimension == 1 else [0, 2] if dimension >= 4 else [0, 1]
    elements = list(np.ravel(mapping))
    if len(set(elements)) not in {len(elements)} & {1, 2} or not all(
        isinstance(each, Integral) and 0 <= int(each) < (dimension or np.inf) for each in elements
    ):
        raise ValueError(
            f"mapping must be one or two different elements of a state of {dimension}, "
            f"counted from 0, not {mapping!r}"
        )
    return [int(each) for each in elements]


def _draw_labels(
    axes: Axes,
    groups: list[DeltaGLMB],
    targets: list[Any],
    elements: list[int],
    colours: Mapping[Any, str],
) -> None:
    group_of = {label: group for group in groups for label in group.labels}
    for target in targets:
        colour, place = colours[target.label], np.asarray(target.state_vector, float)[elements, 0]
        density = group_of[target.label].marginal(target.label)
        if len(elements) == 1:
            heights, edges = np.histogram(density.sample(5000, seed=0)[:, elements[0]], 30)
            heights = target.existence * heights / heights.sum() / np.diff(edges)
            axes.stairs(heights, edges, fill=True, color=colour, alpha=0.5)
        else:
            # The dots of all labels together then show the density of targets.
            dots = density.sample(max(round(_DOTS * target.existence), 10), seed=0)[:, elements]
            axes.scatter(
                dots[:, 0], dots[:, 1], 8, color=colour, alpha=0.4, linewidths=0, rasterized=True
            )
            covariance = np.asarray(target.covar, float)[np.ix_(elements, elements)]
            axes.add_patch(_ellipse(place, covariance, colour, target.existence))
            axes.plot(*place, "+", color=colour)
    likeliest = sorted(targets, key=lambda target: -target.existence)[:_MOST_NAMED]
    if likeliest:  # names beside the labels would cover each other just when the targets meet
        keys = [Line2D([], [], marker="o", ls="", color=colours[t.label]) for t in likeliest]
        texts = [f"{target.label}: {target.existence:.2f}" for target in likeliest]
        axes.legend(keys, texts, title="existence", fontsize="small", handletextpad=0.1)
    names = [f"state element {each}" for each in elements]
    axes.set(xlabel=names[0], ylabel=names[1] if names[1:] else "density of targets")
    axes.set_title("labels" if targets else "no label is likely enough to show")
    axes.margins(0.15)


def _ellipse(centre: np.ndarray, covariance: np.ndarray, colour: str, existence: float) -> Ellipse:
    variances, directions = np.linalg.eigh(covariance)
    width, height = 2 * _RADIUS * np.sqrt(variances.clip(0))
    return Ellipse(
        tuple(centre),
        width,
        height,
        angle=np.degrees(np.arctan2(directions[1, 0], directions[0, 0])),
        fill=False,
        edgecolor=colour,
        linewidth=0.7 + existence,
        linestyle="-" if existence > 0.5 else "--",
    )


def _draw_count(axes: Axes, probabilities: np.ndarray) -> None:
    first, last = np.flatnonzero(probabilities > 1e-2 * probabilities.max())[[0, -1]]
    counts = np.arange(max(first - 1, 0), last + 2)
    heights = np.append(probabilities, 0)[counts]
    bars = axes.bar(counts, heights, color=_BARS)
    if len(counts) <= 10:
        axes.bar_label(bars, [f"{p:.2f}" * (p >= 0.005) for p in heights.tolist()], padding=2)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title="number of targets", ylabel="probability", ylim=(0, 1.2 * heights.max()))
    axes.spines[["top", "right"]].set_visible(False)


def best_label_sets(
    groups: list[DeltaGLMB], labels: set[Any], count: int
) -> list[tuple[float, frozenset]]:
    """Return the `count` likeliest answers to which of `labels` exist, with their probabilities.

    The groups are independent, so the best sets of their product are made of the best of each.
    """
    best: list[tuple[float, frozenset]] = [(1.0, frozenset())]
    for group in groups:
        weights: dict[frozenset, float] = defaultdict(float)
        for hypothesis in group.hypotheses:
            weights[frozenset(labels.intersection(hypothesis.labels))] += hypothesis.weight
        joined = ((p * q, a | b) for p, a in best for b, q in weights.items() if q > 0)
        best = heapq.nlargest(count, joined, key=lambda pair: pair[0])
    return best


def _draw_hypotheses(
    axes: Axes, groups: list[DeltaGLMB], targets: list[Any], colours: Mapping[Any, str]
) -> None:
    """Draw a row for each set: a dot for each label that it holds, and a bar for its weight."""
    best = best_label_sets(groups, set(colours), _HYPOTHESES)
    doubtful = sorted(targets, key=lambda target: abs(target.existence - 0.5))[:_MOST_COLUMNS]
    columns = sorted(target.label for target in doubtful)
    longest, rows = best[0][0] or 1.0, np.arange(len(best))
    # The dots lie left of the bars' zero, in the bars' own unit.
    places = longest * 0.16 * (np.arange(len(columns)) - len(columns) + 0.3)
    bars = axes.barh(rows, [weight for weight, _ in best], 0.6, color=_BARS)
    axes.bar_label(
        bars,
        [f"{weight:.2g}" if weight < 0.01 else f"{weight:.3f}" for weight, _ in best],
        padding=3,
    )
    for place, label in zip(places, columns, strict=True):
        faces = [colours[label] if label in held else "none" for _, held in best]
        edges = [colours[label] if label in held else "0.75" for _, held in best]
        axes.scatter(np.full(len(best), place), rows, 70, faces, edgecolors=edges)
    axes.set_xticks(places, map(str, columns), rotation=90, fontsize="small")
    axes.set(xlim=(-0.16 * longest * (len(columns) + 0.3), 1.25 * longest), yticks=[])
    axes.set(ylim=(max(len(best), 4) - 0.5, -0.5), title="best hypotheses: which labels exist")
    if len(columns) < len(targets):
        axes.set_xlabel(f"the {len(columns)} most doubtful of {len(targets):,} labels")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
