"""What is known of a table's loss of small counts, from its counts alone."""

from typing import NamedTuple

from undercount.detection.curves import Detection
from undercount.detection.spectrum import detection_by
from undercount.methods import DetectionSetting
from undercount.runtime.arrays import SparseCounts


class Pipeline(NamedTuple):
    floors: Detection  # that a thinned count must reach
    apparent: Detection  # with a rough soft part, if the spectrum of the counts shows one
    may_be_soft: bool
    loss: str = ""  # in words, if the table shows one

    @classmethod
    def of(cls, unscaled: SparseCounts, common_factor: int, setting: DetectionSetting) -> "Pipeline":
        """`unscaled` is the counts divided by their common factor, as everywhere in this folder."""
        found = detection_by(setting, unscaled, common_factor)
        if setting != "auto":
            return cls(found, found, False)
        floors = Detection(found.minimum, found.share)
        loss = str(floors) if floors.erases else "some of the smallest are missing" if found.erases else ""
        # A table without ones must not get any.
        return cls(Detection(max(found.minimum, min(int(unscaled.data.min()), 2)), found.share), found, True, loss)
