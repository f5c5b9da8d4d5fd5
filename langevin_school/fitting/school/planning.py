"""Which parts of a recording a pass goes through.

A pass has a budget of work. A recording that is too large for it is sampled, evenly in time, so
that neither time nor memory grows with its length.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_SHORTEST = 32  # frames in a chunk
_PAIRS, _FISH = 6e5, 6e4  # in a chunk, over all of its frames, if it can be so short
_FEWEST_CHUNKS = 4


class Cost(NamedTuple):
    """What sets the cost of one frame. The unit of work is one pair in one sum."""

    fish: int
    parameters: int
    neighbours: float  # of a fish
    sums: int  # over those

    def affordable(self, work: float, most_pairs: float) -> tuple[int, float, float]:
        """The frames in a chunk, the share of focal fish, and the chunks that `work` pays for.

        Only focal fish get their neighbours. All the chunks together hold at most `most_pairs`.
        """
        searching = self.fish / 200 if self.sums else 0.0  # in pairs, for each fish
        pairs = self.fish * (self.neighbours + searching) + 1
        # No chunk may use up the budget, since it would stand for too short a time.
        room = min(_PAIRS, most_pairs / 8)
        length = int(max(_SHORTEST, min(room / pairs, _FISH / self.fish)))
        focal_share = min(1.0, room / (length * pairs))
        frame_work = self.fish * (60 + 15 * self.parameters) + focal_share * pairs * self.sums
        frame_size = focal_share * pairs + 4 * self.fish
        return length, focal_share, min(work / frame_work, most_pairs / frame_size) / length


def chosen_chunks(
    spans: Sequence[range], every: int, length: int, overlap: int, count: float
) -> tuple[list[range], bool]:
    """Choose about `count` chunks, and say whether they are all that there are.

    Frames that are `every` apart can be taken in as many phases. A second phase sees the same fish
    at nearly the same times, so the whole of one comes first.
    """
    by_phase = [
        [
            frames[begin : begin + length]
            for frames in (span[phase::every] for span in spans)
            for begin in range(0, len(frames) - overlap, length - overlap)
        ]
        for phase in range(every)
    ]
    of_a_phase = sum(map(len, by_phase[0])) / length or 1.0  # in chunks of the full length
    if count >= of_a_phase:
        phases = int(min(count / of_a_phase, every))
        chosen = [each for k in range(phases) for each in by_phase[k * every // phases]]
        return chosen, phases == every
    first = by_phase[0]
    wanted = min(max(int(count), _FEWEST_CHUNKS), len(first))
    places = (np.arange(wanted) + 0.5) * len(first) / max(wanted, 1)
    return [first[int(place)] for place in places], every == 1 and wanted == len(first)
