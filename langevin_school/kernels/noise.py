"""Counter-based normal deviates: Philox4x32-10 (Salmon et al. 2011) and Box-Muller in float32.

A stream is one endless sequence of deviates, and any stretch of it can be computed directly, so a
result depends neither on the number of workers nor on how a run is cut into pieces. The key is a
hash of the seed and the parameter point. The replica is a word of the counter: two replicas cannot
share a counter, so they cannot share a stream.

Everything is written on lanes. A deviate is within 2e-6 of the exact Box-Muller transform of its
bits, or 4e-4 for the one in 200 with radius below 0.1, and none exceeds `TAIL_LIMIT`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from langevin_school.kernels.jit import strict, strict_inlined
from langevin_school.kernels.lanes import aligned, load_several, store
from langevin_school.kernels.simd_ops import converted, fma, reinterpreted, where

COUNTERS = 64
BLOCK = 4 * COUNTERS  # deviates made at a time: each counter gives four
TAIL_LIMIT = math.sqrt(64 * math.log(2))  # 6.66, from the smallest uniform, 2**-32

# Each of the two stages is one long chain of operations. Running this many chains at once, in
# several vectors, hides the latency of each.
_COUNTERS_AT_ONCE, _PAIRS_AT_ONCE = 16, 32
_PLACES = np.arange(_COUNTERS_AT_ONCE, dtype=uint64)
_LOW = uint64(0xFFFFFFFF)
_HALF = uint64(32)
_END, _RAW, _LOG2_WIDTH = 3, 4, 5  # indices in a stream's words, after the key and the replica


@strict_inlined
def _round(words: Any) -> Any:
    c0, c1, c2, c3, k0, k1 = words
    p0, p1 = uint64(0xD2511F53) * (c0 & _LOW), uint64(0xCD9E8D57) * (c2 & _LOW)
    c0, c2 = (p1 >> _HALF) ^ (c1 ^ k0), (p0 >> _HALF) ^ (c3 ^ k1)
    return c0, p1, c2, p0, k0 + uint64(0x9E3779B9), k1 + uint64(0xBB67AE85)


@strict_inlined
def philox(c0: Any, c1: Any, c2: Any, c3: Any, k0: Any, k1: Any) -> tuple[Any, Any, Any, Any]:
    """Philox4x32-10 of four counter words and two key words, each 32 bits held in a uint64.

    The ten rounds are written out, since LLVM would not unroll a loop of them.
    """
    halfway = _round(_round(_round(_round(_round((c0, c1, c2, c3, k0, k1))))))
    r0, r1, r2, r3, _, _ = _round(_round(_round(_round(_round(halfway)))))
    return r0 & _LOW, r1 & _LOW, r2 & _LOW, r3 & _LOW


@strict_inlined
def _log(u: Any) -> Any:
    """ln u: split off a power of two to leave m near 1, then sum the series of 2 artanh."""
    bits = reinterpreted(u, int32)
    exponent = (bits - 0x3F3504F3) >> 23  # 0x3F3504F3 is sqrt(1/2)
    m = reinterpreted(converted(bits - (exponent << 23), int32), float32)
    t = (m - float32(1)) / (m + float32(1))
    q = t * t
    series = fma(q, fma(q, fma(q, float32(2 / 7), float32(2 / 5)), float32(2 / 3)), float32(2))
    return fma(converted(exponent, float32), float32(math.log(2)), t * series)


@strict_inlined
def box_muller(first: Any, second: Any) -> tuple[Any, Any]:
    """Two normal deviates from two 32-bit words.

    The first word sets the radius. The second gives an angle within 45 degrees of the x axis,
    and its two lowest bits reflect that wedge onto the other three.
    """
    whole = converted(converted(first >> uint32(1), int32), float32)
    radius = math.sqrt(float32(-2) * _log(fma(whole, float32(2.0**-31), float32(2.0**-32))))
    a = converted(converted(second, int32), float32) * float32(math.pi / 4 * 2.0**-31)
    q = a * a
    sine = fma(q, fma(q, float32(1 / 362880), float32(-1 / 5040)), float32(1 / 120))
    sine = fma(a * q, fma(q, sine, float32(-1 / 6)), a)
    cosine = fma(q, fma(q, float32(1 / 40320), float32(-1 / 720)), float32(1 / 24))
    cosine = fma(q, fma(q, cosine, float32(-1 / 2)), float32(1))
    radius = where(converted(second << uint32(31), int32) < 0, -radius, radius)
    swap = converted(second << uint32(30), int32) < 0
    return radius * where(swap, sine, cosine), radius * where(swap, cosine, sine)


@strict
def fill(out: NDArray[float32], first_block: int, words: NDArray[uint64]) -> None:
    """Fill `out`, a whole number of blocks long, from the stream whose `Stream.words` are given.

    For a pack of replicas, each place in the stream holds a deviate of each of them in turn.
    """
    # A pack has 2^log2_width replicas. A counter gives four words, one to each quarter of a block.
    k0, k1, first_replica, log2_width = words[0], words[1], words[2], words[_LOG2_WIDTH]
    quarter, bits = COUNTERS << np.int64(log2_width), out.view(uint32)
    places = load_several(_PLACES, 0, _COUNTERS_AT_ONCE)
    replicas = first_replica + (places & ((uint64(1) << log2_width) - uint64(1)))
    for block in range(out.size // (4 * quarter)):
        base, counter = 4 * quarter * block, uint64((first_block + block) * COUNTERS)
        for i in range(0, quarter, _COUNTERS_AT_ONCE):
            counters = (places >> log2_width) + (counter + (uint64(i) >> log2_width))
            r0, r1, r2, r3 = philox(counters, counter >> _HALF, replicas, uint64(0), k0, k1)
            store(bits, base + i, converted(r0, uint32))
            store(bits, base + i + quarter, converted(r1, uint32))
            store(bits, base + i + 2 * quarter, converted(r2, uint32))
            store(bits, base + i + 3 * quarter, converted(r3, uint32))
        # Each word of the block's first half is paired with one of the second, and the pair is
        # turned into two deviates in place.
        for here in range(base, base + (0 if words[_RAW] else 2 * quarter), _PAIRS_AT_ONCE):
            there = here + 2 * quarter
            one, other = box_muller(
                load_several(bits, here, _PAIRS_AT_ONCE), load_several(bits, there, _PAIRS_AT_ONCE)
            )
            store(out, here, one)
            store(out, there, other)


@strict
def _refill(buffer: NDArray[float32], words: NDArray[uint64], start: int) -> None:
    """Make `buffer` begin with the block of `start`. What it holds already is not made again."""
    log2_width, end = np.int64(words[_LOG2_WIDTH]), np.int64(words[_END])
    begin, size = start // BLOCK * BLOCK, buffer.size >> log2_width
    kept = end - begin if end - size <= begin < end else 0
    old, new = buffer[(size - kept) << log2_width :], buffer[kept << log2_width :]
    for k in range(old.size):
        buffer[uint64(k)] = old[uint64(k)]
    fill(new, (begin + kept) // BLOCK, words)
    words[_END] = begin + size


@strict_inlined
def locate(buffer: NDArray[float32], words: NDArray[uint64], start: int, count: int) -> int:
    """Make `buffer` hold deviates `start` to `start + count`, and return where they begin.

    The words remember the position just past the buffer's end, so that a small school draws many
    steps' worth at once.
    """
    size: Any = buffer.size >> np.int64(words[_LOG2_WIDTH])
    if not np.int64(words[_END]) - size <= start <= np.int64(words[_END]) - count:
        _refill(buffer, words, start)
    return start - (np.int64(words[_END]) - size)


@strict_inlined
def locate_in_part(
    buffer: NDArray[float32], words: NDArray[uint64], part: int, parts: int, start: int, count: int
) -> int:
    """Do what `locate` does, in one of several buffers that lie end to end, as do their words.

    Each buffer can follow a different stretch of the stream.
    """
    size, length = buffer.size // parts, words.size // parts
    own = buffer[part * size : (part + 1) * size]
    return part * size + locate(own, words[part * length : (part + 1) * length], start, count)


def buffer_for(count: int, width: int = 1, parts: int = 1) -> NDArray[float32]:
    """A buffer from which `locate` can serve `count` deviates a step to each of `width` replicas.

    It is small enough to stay in the L1 cache, unless one step's deviates are not. With
    several `parts`, it is for `locate_in_part`.
    """
    blocks = -(-count // BLOCK) + (BLOCK % count > 0)  # a step may begin anywhere in a block
    size = BLOCK * (max(blocks * width, 8) if parts == 1 else parts * blocks)
    return aligned(size // 2 + 8).view(float32)[:size]  # with room to load lanes from its end


@lru_cache(maxsize=64)
def _key(seed: int, point: int) -> tuple[int, ...]:
    return tuple(np.random.SeedSequence(seed, spawn_key=(point,)).generate_state(2).tolist())


@dataclass(frozen=True)
class Stream:
    """All the randomness of one replica at one parameter point."""

    seed: int
    point: int = 0
    replica: int = 0

    def words(self, raw: bool = False, width: int = 1) -> NDArray[uint64]:
        """The state that `fill` and `locate` need, for `width` replicas from this one on.

        A raw stream leaves the generator's words as they are, to be viewed as uint32. The width is
        a power of two, and at most 16.
        """
        key, log2_width = _key(self.seed, self.point), width.bit_length() - 1
        return np.array([*key, self.replica, 0, raw, log2_width], uint64)

    def normals(self, start: int, count: int) -> NDArray[float32]:
        """Deviates `start` to `start + count`, exactly as the kernels see them."""
        offset = start % BLOCK
        out = np.empty(-(-(offset + count) // BLOCK) * BLOCK, float32)
        fill(out, start // BLOCK, self.words())
        return out[offset : offset + count]

    def for_start(self) -> np.random.Generator:
        """A separate generator, for the initial condition."""
        entropy = np.random.SeedSequence(self.seed, spawn_key=(self.point, self.replica))
        return np.random.Generator(np.random.PCG64(entropy))
