"""Give up what a scene has turned out not to need, once the loop has converged."""

from __future__ import annotations

from .._assessing.trials import Trial
from . import estimates
from .scene import BRIEF, PARTICLES, Scene

_ALIKE = 1.1  # two trials agree if they find as much, to this factor
_ROOM = {"sensor.clutter_density", "sensor.unrest"}


def narrow_to_a_crowd(scene: Scene, trials: list[Trial]) -> None:
    """Give a crowd its own range of SNR. More particles than a trial's would only slow it."""
    draft = scene.draft
    seen = [*map(scene.sample.as_seen, trials, scene.pieces)] if scene.spots else []
    share, snr = scene.pieces[0].share * draft.share, draft.get("sensor.snr_db")
    if seen and (crowd := estimates.strengths_of_a_crowd(seen, share, snr)):
        draft.update(crowd | {"filter.particles": PARTICLES})


def without_idle_room(scene: Scene, trials: list[Trial]) -> list[Trial]:
    """Drop the limit on bright peaks, which blurs their places, unless more paths come then.

    Returns trials of the settings that are left.
    """
    draft, names = scene.draft, _ROOM
    if draft.is_radar:  # its echoes differ so much in strength that no scan vouches for another
        is_whole = len(scene.frames) == len(draft.recording) and not draft.purpose.is_live
        names = {"sensor.unrest"} if is_whole else set()
    if not (names and scene.in_view > 0.5 and scene.is_clean) or draft.given & _ROOM:
        return trials
    room = {name: draft[name] for name in names}
    draft.update(dict.fromkeys(names, 0.0))
    scans = BRIEF if scene.is_textbook(trials) else len(scene.frames)
    plain = estimates.sure(scene.smoothed(scans))
    if estimates.bulk(plain, scans) <= _ALIKE * estimates.bulk(estimates.sure(trials), scans):
        return plain
    draft.update(room)
    return trials
