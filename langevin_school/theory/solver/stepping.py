"""The Fokker-Planck equation in time, whose generator may depend on the time and on the masses.

The method is ROS34PW2 (Rang and Angermann 2005): linearly implicit, L-stable and of third order,
even where the factored generator is out of date. It conserves probability, and takes nothing from
a constant generator but its resolvent, so no rate is too fast for it.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from langevin_school.core.arrays import Array
from langevin_school.core.errors import NotApplicableError
from langevin_school.theory.solver.generator import Generator, SparseGenerator

Changing = Callable[[float, Array], SparseGenerator]  # of the time and the masses
# Two narrow matrices, whose product is the slope of the masses' change through their own field.
Feedback = Callable[[Array], tuple[Array, Array]]

TOLERANCE = 1e-4  # of the probability that one step misplaces, at a resolution of 1
_MOST_WORK = 4e8  # nodes times steps, which is some tens of seconds
_LEAST_NODES = 4000  # that a step is counted as, since each has a fixed cost too
_STALE = 12  # steps after which a generator that changes is factored again

_GAMMA = 0.435866521508459
_ALPHAS: list[list[float]] = [
    [],
    [0.87173304301691801],
    [0.84457060015369423, -0.11299064236484185],
    [0, 0, 1],
]
_GAMMAS: list[list[float]] = [
    [],
    [-0.87173304301691801],
    [-0.90338057013044082, 0.054180672388095326],
    [0.24212380706095346, -1.2232505839045147, 0.54526025533510214],
]
_WEIGHTS = np.array([0.24212380706095346, -1.2232505839045147, 1.545260255335102, _GAMMA])
_ERRORS = _WEIGHTS - [0.37810903145819369, -0.096042292212423178, 0.5, _GAMMA / 2]


def _with_feedback(
    solve: Callable[[Array], Array], pushes: Array, functions: Array
) -> Callable[[Array], Array]:
    """A resolvent with a term of low rank added to its generator, by Woodbury's formula."""
    responses = solve(pushes)
    gains = responses @ np.linalg.inv(np.eye(len(functions)) - functions @ responses)

    def solved(values: Array) -> Array:
        plain = solve(values)
        return np.asarray(plain + gains @ (functions @ plain))

    return solved


class Stepper:
    """Follows masses in time, in steps that keep to a `tolerance` and are at most `longest`."""

    def __init__(
        self,
        generator: Generator | Changing,
        tolerance: float = TOLERANCE,
        longest: Callable[[float], float] = lambda time: math.inf,
        feedback: Feedback | None = None,
    ) -> None:
        self.generator, self.tolerance, self.longest = generator, tolerance, longest
        self.feedback, self._factored = feedback, dict[float, Callable[[Array], Array]]()
        self._age, self._work = _STALE, 0.0

    def _resolvent(self, time: float, masses: Array, step: float) -> Callable[[Array], Array]:
        key = float(f"{step:.9e}")
        if not callable(self.generator):
            self._frozen = self.generator
        elif self._age >= _STALE or key not in self._factored:
            self._frozen, self._factored, self._age = self.generator(time, masses), {}, 0
        if key not in self._factored:
            self._factored = dict(list(self._factored.items())[-2:])
            solve = self._frozen.resolvent(1 / (_GAMMA * step)).of_masses
            if self.feedback:
                self._loop = self.feedback(masses)
                solve = _with_feedback(solve, *self._loop)
            self._factored[key] = solve
        return self._factored[key]

    def _tried(self, time: float, masses: Array, step: float) -> tuple[Array, float]:
        """The masses one step later, and an estimate of their error."""
        solve, stages = self._resolvent(time, masses, step), np.zeros((4, len(masses)))
        for k, (alphas, gammas) in enumerate(zip(_ALPHAS, _GAMMAS, strict=True)):
            state = masses + alphas @ stages[:k]
            linear = (state + gammas @ stages[:k]) / _GAMMA
            source = linear / step
            if callable(self.generator):
                assert isinstance(self._frozen, SparseGenerator)
                now = self.generator(time + sum(alphas) * step, state)
                source += state @ now.matrix - state @ self._frozen.matrix
            if self.feedback:
                source -= self._loop[0] @ (self._loop[1] @ state)
            stages[k] = solve(source) / _GAMMA - linear
        self._age, self._work = self._age + 1, self._work + max(len(masses), _LEAST_NODES)
        if self._work > _MOST_WORK:
            raise NotApplicableError("the distribution changes for too long to be followed")
        error = solve(_ERRORS @ stages) / (_GAMMA * step)  # less what the next step would damp
        return masses + _WEIGHTS @ stages, float(np.abs(error).sum())

    def steps(self, masses: Array, stops: Iterable[float]) -> Iterator[tuple[float, Array]]:
        """Yield the time and the masses after each step from t = 0. A step ends on every stop.

        Each step is a power of two of the way between two stops, so that few need new factors.
        """
        begin, wanted = 0.0, math.inf
        for stop in stops:
            done, span = 0.0, stop - begin
            while span > 0 and done < 1:
                time = begin + done * span
                share = 2.0 ** math.floor(math.log2(min(wanted, self.longest(time), span) / span))
                while done % share:
                    share /= 2
                later, error = self._tried(time, masses, share * span)
                # What is misplaced early has spread out again by the time that is asked for.
                allowed = self.tolerance * min(stop / (time + share * span), 1e3) ** 0.5
                # From a single point there is no step so short that it would be resolved.
                if not (error <= allowed or (time == 0 and share < 1e-14)):
                    wanted = share * span / (2 if error < 8 * allowed else 4)
                    if wanted < 1e-15 * time:
                        raise NotApplicableError("the distribution changes too quickly to follow")
                    continue
                masses, done = later, done + share
                growth = 4 if error < allowed / 100 else 2 if error < allowed / 12 else 1
                wanted = max(growth * share * span, min(wanted, span) * (growth > 1))
                yield (stop if done == 1 else begin + done * span), masses
            begin = stop

    def at(self, masses: Array, times: Sequence[float] | Array) -> Array:
        """The masses at each of the rising `times`."""
        found = dict.fromkeys(map(float, times), masses)
        found |= {time: each for time, each in self.steps(masses, list(found)) if time in found}
        return np.array(list(found.values()))
