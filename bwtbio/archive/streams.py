"""The streams that a window may have: those of its text, and those that window stages declare."""

from collections.abc import Collection

from bwtbio.stages.registry import WINDOW_BUILT_IN, WINDOW_STAGES
from bwtbio.stages.window import Stream, WindowStage

TEXT_STREAMS = {
    "bytes": Stream(0),
    "names": Stream(1, "names"),
    "lengths": Stream(2, weight=40),
    "layout": Stream(3, "layout"),
    "notes": Stream(4, "names"),
    "qualities": Stream(5, "qualities"),
    "alphabet": Stream(6),
    "case": Stream(7, weight=32),
    "rare": Stream(8, weight=40),
    "residues": Stream(9),
    "name filter": Stream(70, "bits", weight=120),
}
_WINDOW_STAGES = [WINDOW_STAGES.find(name) for name in WINDOW_BUILT_IN]
STREAMS = TEXT_STREAMS | {name: stream for stage in _WINDOW_STAGES for name, stream in stage.streams.items()}
STREAM_NAMES = {stream.id: name for name, stream in STREAMS.items()}


def stages_behind(names: Collection[str]) -> list[type[WindowStage]]:
    """The window stages that wrote any of these streams, in the order in which they run."""
    return [stage for stage in _WINDOW_STAGES if any(name in stage.streams for name in names)]
