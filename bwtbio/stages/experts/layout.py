"""How the bases are cut into segments, and shared among lanes that work in parallel.

Each lane takes an equal stretch of the segments. In a *round* every lane codes its next segment, and may
look at that one and at those of all earlier rounds. The length alone decides all of this.
"""

from typing import NamedTuple

SEGMENT = 1 << 16
GAP = 128  # empty cells around each segment; nothing reads this far from a cell that is filled
SHORTEST_SHARED, PAIR_OF_LANES = 1 << 21, 1 << 26  # bases
SHORTEST_SEED, LONGEST_SEED = 11, 13
BUCKET = 8  # seeds, which fill a cache line
MOST_BUCKET_BITS = 23
LANE_BYTES = 2 << 20  # its weights, its recent seeds, and the seeds that a segment queues


class Layout(NamedTuple):
    length: int

    @property
    def segments(self) -> int:
        return -(-self.length // SEGMENT)

    @property
    def lanes(self) -> int:
        """Each learns on its own, so more of them cost bytes."""
        return 1 if self.length < SHORTEST_SHARED else 2 * -(-self.length // PAIR_OF_LANES)

    @property
    def rounds(self) -> int:
        return -(-self.segments // self.lanes)

    @property
    def cells(self) -> int:
        return self.length + GAP * (self.segments + 1)

    @property
    def k(self) -> int:
        """The length of a seed: about the least at which chance does not overfill a bucket."""
        return min(max((self.length.bit_length() - 1) // 2, SHORTEST_SEED), LONGEST_SEED)

    @property
    def sample_bits(self) -> int:
        """One k-mer in two to this power is a seed."""
        return max(2, 2 * self.k - MOST_BUCKET_BITS)

    @property
    def bucket_bits(self) -> int:
        return min(2 * self.k - self.sample_bits, max(self.length.bit_length() - 3, 1))

    @property
    def memory(self) -> int:
        return self.cells + (8 * BUCKET << self.bucket_bits) + self.lanes * LANE_BYTES

    def bases_of(self, segment: int) -> slice:
        return slice(segment * SEGMENT, min((segment + 1) * SEGMENT, self.length))

    def first_cell(self, segment: int) -> int:
        return GAP + segment * (SEGMENT + GAP)
