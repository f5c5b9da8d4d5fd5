"""Counter-based normal deviates: Philox4x32-10 (Salmon et al. 2011) and Box-Muller in float32.

A stream is one endless row of deviates, and any stretch of it can be computed directly, so a
result depends neither on the number of workers nor on how a run is cut into pieces. The key is a
hash of the seed and the parameter point. The replica is a word of the counter: two replicas cannot
share a counter, so they cannot share a stream.

Everything is branch-free, so that LLVM vectorises it. A deviate is within 2e-6 of the exact
Box-Muller transform of its bits, or 4e-4 for the one in 200 with radius below 0.1, and none
exceeds `TAIL_LIMIT`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from langevin_school.kernels.jit import inlined, lean
from langevin_school.kernels.lanes import padded

LANES = 64
BLOCK = 4 * LANES  # deviates made at a time: each counter gives four
TAIL_LIMIT = math.sqrt(64 * math.log(2))  # 6.66, from the smallest uniform, 2**-32

_LOW = uint64(0xFFFFFFFF)
_HALF = uint64(32)


def _bit_cast(source: Any, target: Any) -> Any:
    def cast(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(cast)


_bits_of = _bit_cast(types.float32, types.int32)
_float_of = _bit_cast(types.int32, types.float32)


@inlined
def philox(c0: Any, c1: Any, c2: Any, c3: Any, k0: Any, k1: Any) -> tuple[Any, Any, Any, Any]:
    """Ten rounds on four counter words and two key words, each 32 bits held in a uint64."""
    for _ in range(10):
        p0 = uint64(0xD2511F53) * (c0 & _LOW)
        p1 = uint64(0xCD9E8D57) * (c2 & _LOW)
        c0, c1, c2, c3 = (p1 >> _HALF) ^ c1 ^ k0, p1, (p0 >> _HALF) ^ c3 ^ k1, p0
        k0 += uint64(0x9E3779B9)
        k1 += uint64(0xBB67AE85)
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@inlined
def _log(u: Any) -> Any:
    """ln u: split off a power of two to leave m near 1, then sum the series of 2 artanh."""
    bits = _bits_of(u)
    exponent = int32(int32(bits - 0x3F3504F3) >> 23)  # 0x3F3504F3 is sqrt(1/2)
    m = _float_of(int32(bits - (exponent << 23)))
    t = (m - float32(1)) / (m + float32(1))
    q = t * t
    series = float32(2) + q * (float32(2 / 3) + q * (float32(2 / 5) + q * float32(2 / 7)))
    return float32(exponent) * float32(math.log(2)) + t * series


@inlined
def box_muller(first: Any, second: Any) -> tuple[Any, Any]:
    """Two normal deviates from two 32-bit words.

    The first word sets the radius. The second gives an angle within 45 degrees of the x axis,
    and its two lowest bits reflect that wedge onto the other three.
    """
    u = (float32(int32(first >> uint32(1))) + float32(0.5)) * float32(2.0**-31)
    radius = np.sqrt(float32(-2) * _log(u))
    a = float32(int32(second)) * float32(math.pi / 4 * 2.0**-31)
    q = a * a
    sine = float32(1 / 120) + q * (float32(-1 / 5040) + q * float32(1 / 362880))
    sine = a + a * q * (float32(-1 / 6) + q * sine)
    cosine = float32(1 / 24) + q * (float32(-1 / 720) + q * float32(1 / 40320))
    cosine = float32(1) + q * (float32(-1 / 2) + q * cosine)
    radius = -radius if second & uint32(1) else radius
    swap = second & uint32(2)
    return radius * (sine if swap else cosine), radius * (cosine if swap else sine)


@lean
def fill(out: NDArray[float32], first_block: int, words: NDArray[uint64]) -> None:
    """Fill `out`, a whole number of blocks long, from the stream whose `Stream.words` are given."""
    k0, k1, replica = words[0], words[1], words[2]
    bits = out.view(uint32)
    for block in range(out.size // BLOCK):
        base = uint64(block * BLOCK)
        counter = uint64((first_block + block) * LANES)
        for i in range(LANES):
            lane = uint64(i)
            r0, r1, r2, r3 = philox(counter + lane, counter >> _HALF, replica, uint64(0), k0, k1)
            bits[base + lane] = r0
            bits[base + lane + uint64(LANES)] = r1
            bits[base + lane + uint64(2 * LANES)] = r2
            bits[base + lane + uint64(3 * LANES)] = r3
        for i in range(0 if words[4] else 2 * LANES):
            here = base + uint64(i)
            there = here + uint64(2 * LANES)
            out[here], out[there] = box_muller(_bits_at(out, here), _bits_at(out, there))


@inlined
def _bits_at(out: NDArray[float32], index: Any) -> Any:
    return uint32(_bits_of(out[index]))


@inlined
def locate(buffer: NDArray[float32], words: NDArray[uint64], start: int, count: int) -> int:
    """Make `buffer` hold deviates `start` to `start + count`, and return where they begin.

    `words[3]` remembers the position just past the buffer's end, so that a small school draws
    many steps' worth at once.
    """
    end: Any = np.int64(words[3])
    if start + count > end or start < end - buffer.size:
        fill(buffer, start // BLOCK, words)
        end = start // BLOCK * BLOCK + buffer.size
        words[3] = end
    return start - (end - buffer.size)


def buffer_for(count: int) -> NDArray[float32]:
    """A buffer from which `locate` can serve `count` deviates a step, wasting few."""
    blocks = -(-count // BLOCK)
    size = math.lcm(count, BLOCK)  # which whole steps use up exactly
    if size > max(count, 16 * BLOCK):
        size = BLOCK * (max(blocks, min(4 * blocks, 16), 8) + 1)
    return padded(size // 2).view(float32)[:size]


@lru_cache(maxsize=64)
def _key(seed: int, point: int) -> tuple[int, ...]:
    return tuple(np.random.SeedSequence(seed, spawn_key=(point,)).generate_state(2).tolist())


@dataclass(frozen=True)
class Stream:
    """All the randomness of one replica at one parameter point."""

    seed: int
    point: int = 0
    replica: int = 0

    def words(self, raw: bool = False) -> NDArray[uint64]:
        """The two key words, the replica, a slot for `locate`, and `raw`.

        A raw stream leaves the generator's words as they are, to be viewed as uint32.
        """
        return np.array([*_key(self.seed, self.point), self.replica, 0, raw], uint64)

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
