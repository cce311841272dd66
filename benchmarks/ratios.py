"""What threads, smoothing, agile targets and the robust likelihood cost, side by side."""

import videos
from measuring import print_table


def compared(name, first, second, note=None):
    note = note or f"OSPA {first.ospa:.2f} against {second.ospa:.2f} px"
    return name, first.ms, second.ms, first.ms / second.ms, note


def rows():
    video = videos.swarm(1000)
    one, two = (videos.tracked(video, videos.SWARM, threads=count) for count in (1, 2))
    same = "identical" if one.table == two.table else "DIFFERENT"
    note = f"{1e3 / two.ms:.0f} frames a second on two; {same} output"
    yield compared("One thread against two, 1,000 targets", one, two, note)
    yield compared("Learned settings against those made by hand", videos.tracked(video, None), one)
    agile = videos.tracked(videos.agile(), videos.AGILE)
    yield compared("30 agile particles against 1,000 slow ones", agile, one)

    video = videos.swarm(300)
    plain = videos.tracked(video, videos.SWARM)
    for flags in (["--smooth"], ["--lag", "10"]):
        smoothed = videos.tracked(video, videos.SWARM, *flags)
        yield compared(f"`{' '.join(flags)}` against the filter, 300 targets", smoothed, plain)
    config = videos.SWARM | {"sensor": videos.SWARM["sensor"] | videos.ROBUST}
    robust = videos.tracked(video, config)
    yield compared("Every robust term against none, 300 targets", robust, plain)


def main():
    print_table("Side by side", ["Measure", "ms a scan", "Against", "Ratio", "Notes"], rows())
