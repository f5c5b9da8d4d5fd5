"""The general layout of a school's kernel: a few passes over the fish, for any terms.

`splitting` is a symmetric (Strang) composition of parts that each have weak order 2, so the whole
has too. One step is:

    move half a step
    half a step of the forces that depend on position alone; half a step of thrust
    a whole step of the noise and of the forces that depend on other fish's velocities
    the first three in reverse

Without thrust, alignment and noise that is the Verlet scheme, which is stable for an oscillator
while omega dt < 2. The middle part is solved exactly where it is linear, and by Heun's method
where it is not. Between steps the positions are kept half a step ahead.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from langevin_school.integrators import neighbour_sums, shaking
from langevin_school.integrators.scheme import KernelStepper, Stepper
from langevin_school.kernels import cells, nearest
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.source import Source
from langevin_school.models.arena import Tank
from langevin_school.models.base import State
from langevin_school.models.equation import Equation
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.term import FishTerm

_ARGUMENTS = (
    "h, x, v, centre, colour, table, work, space, nearest, noise, words, done, steps, xs, vs"
)


class _Writer:
    """Writes the kernel of one equation. Subclasses give the step."""

    is_ahead: bool  # whether the positions are half a step ahead of the velocities

    def __init__(self, equation: Equation) -> None:
        self.equation, self.code = equation, Source(equation.dim)
        self.v = self.code.listed("v@")
        own, shared = equation.terms_of(FishTerm), equation.terms_of(NeighbourTerm)
        self.own_of_place = [term for term in own if not term.uses_velocity]
        self.own_of_motion = [term for term in own if term.uses_velocity]
        self.shared_of_place = [term for term in shared if not term.uses_velocity]
        self.shared_of_motion = [term for term in shared if term.uses_velocity]
        self.uses_centre = any(term.uses_centre for term in own)
        self.needs_positions = isinstance(equation.arena, Tank) or any(
            term.uses_position for term in equation.terms
        )
        self.draws = equation.dim  # for each fish and step
        self._write_helpers()
        self._write_advance()

    def _write_helpers(self) -> None:
        code, equation = self.code, self.equation
        code.number("dimension", equation.dim)  # so that the tuple of numbers is never empty
        if equation.speed:
            code.number("speed", equation.speed)
            shaking.write_turning(code)
        if equation.thrust:
            equation.thrust.write_function(code)
        state = ", ".join([*code.each("x@"), *code.each("v@")])
        with code.function("flown", f"span, {state}", "Position and velocity after free flight."):
            equation.arena.write_flight(code)
            code.line(f"return {state}")

    def _write_advance(self) -> None:
        code = self.code
        about = "For each frame of vs, take `steps` steps of length h and store the state."
        with code.function("advance", _ARGUMENTS, about, inline=False):
            code.line("n, half = np.uint64(x.shape[1]), 0.5 * h", "share = 1.0 / n")
            code.line("pull, first, second, trial = work[0], work[1], work[2], work[3]")
            self.write_constants()
            if self.uses_centre:
                code.line("c@ = centre[@]")
            with code.block("for frame in range(vs.shape[0])"):
                with code.block("for _ in range(steps)"):
                    count = f"{self.draws} * x.shape[1]"
                    code.line(f"at = np.uint64(locate(noise, words, done * {count}, {count}))")
                    code.line(f"t = (done + {0.5 * self.is_ahead}) * h", "done += 1")
                    neighbour_sums.write_search(code, self.equation)
                    self.write_step()
                self._write_record()
            if self.uses_centre:
                code.line("centre[@] = c@")

    def _write_record(self) -> None:
        code = self.code
        if self.is_ahead and isinstance(self.equation.arena, Tank):
            # A fish may have bounced in the last half step, so its velocity is flown back too.
            with self.each_fish():
                self._fly_back()
                code.line("vs[frame, @, i] = -v@")
        else:
            with code.block(f"for axis in range({code.dim})"), self.each_fish():
                code.line("vs[frame, axis, i] = v[axis, i]")
        with code.block("for i in range(n if xs.size else np.uint64(0))"):
            if self.is_ahead:
                self._fly_back()
            code.line(f"xs[frame, @, i] = {'x@' if self.is_ahead else 'x[@, i]'}")

    def _fly_back(self) -> None:
        self.code.line("x@, v@ = x[@, i], -v[@, i]")
        self.fly("half")

    def write_constants(self) -> None:
        """Lines that come before the first step."""

    def write_step(self) -> None:
        raise NotImplementedError

    @contextmanager
    def each_fish(self) -> Iterator[None]:
        with self.code.block("for i in range(n)"):
            yield

    def fly(self, span: str) -> None:
        state = ", ".join([*self.code.each("x@"), *self.code.each("v@")])
        self.code.line(f"{state} = flown(numbers, {span}, {state})")

    def sum_over_others(self, name: str, terms: list[NeighbourTerm], v: str, out: str) -> None:
        """Set the array `out` to these terms, for fish with the velocities `v`."""
        if terms:
            neighbour_sums.write_function(self.code, name, terms, self.equation.arena.period)
            self.code.line(f"{out}[:] = 0.0", f"{name}(numbers, x, {v}, space, nearest, {out})")

    def mean_velocity(self, v: str) -> None:
        if self.own_of_motion:
            self.code.line("m@ = 0.0")
            with self.each_fish():
                self.code.line(f"m@ += share * {v}[@, i]")

    def force(self, own: list[FishTerm], summed: str | None) -> None:
        """Set f0, ... to one fish's own terms, plus its entry in the array `summed`."""
        self.code.line(f"f@ = {summed}[@, i]" if summed else "f@ = 0.0")
        for term in own:
            term.write(self.code, self.equation.arena)

    def sideways(self, v: str, f: str) -> None:
        """At a fixed speed, keep only the part of the vector `f` across `v`."""
        if self.equation.speed:
            parts = self.code.listed(f)
            self.code.line(f"{parts} = sideways(numbers, {self.code.listed(v)}, {parts})")

    def keep_speed(self) -> None:
        if self.equation.speed:
            self.code.line(f"{self.v} = at_speed(numbers, {self.v})")

    def deviate(self, k: int | str = "@") -> str:
        return f"noise[at + np.uint64({k}) * n + i]"

    @contextmanager
    def last_pass(self) -> Iterator[None]:
        """A pass that leaves each fish's new state in x0, ... and v0, ..., to be stored."""
        code = self.code
        if self.uses_centre:
            code.line("sum@ = 0.0")
        with self.each_fish():
            yield
            code.line("x[@, i] = x@", "v[@, i] = v@")
            if self.uses_centre:
                code.line("sum@ += x@")
        if self.uses_centre:
            code.line("c@ = sum@ * share")


class _Euler(_Writer):
    """Euler and Maruyama's step, of weak order 1."""

    is_ahead = False

    def write_step(self) -> None:
        code, equation = self.code, self.equation
        shared = self.shared_of_place + self.shared_of_motion
        equation.noise.write_function(code)
        self.sum_over_others("from_others", shared, "v", "pull")
        self.mean_velocity("v")
        with self.last_pass():
            code.line("x@, v@ = x[@, i], v[@, i]")
            self.force(self.own_of_place + self.own_of_motion, "pull" if shared else None)
            if equation.thrust:
                code.line(f"rate = thrust(numbers, table, i, {code.summed('v@ * v@')})")
                code.line("f@ += rate * v@")
            code.line(f"e@ = math.sqrt(h) * {self.deviate()}")
            if equation.noise.time:
                code.number("memory", equation.noise.time)
                code.line(
                    "e@, white@ = h * colour[@, i], e@", "colour[@, i] += (white@ - e@) / memory"
                )
            jolt = f"kick(numbers, {self.v.rstrip(',')}, {code.listed('e@')})"
            code.line(f"{code.listed('p@')} = {jolt}", "p@ += h * f@")
            self.sideways("v@", "p@")
            self.fly("h")
            code.line("v@ += p@")
            self.keep_speed()


class _Splitting(_Writer):
    is_ahead = True

    def __init__(self, equation: Equation) -> None:
        self.is_added = equation.noise.is_plain and not equation.speed  # the noise is added to v
        super().__init__(equation)

    def write_constants(self) -> None:
        code, equation = self.code, self.equation
        if equation.thrust:
            self._write_growth()
        if not self.is_added:
            self.draws = shaking.write_function(code, equation) * (2 if self._is_coupled else 1)
            return
        code.line(f"jolt = math.sqrt(2.0 * {code.number('strength', equation.noise.strength)} * h)")
        if not self.shared_of_motion:
            code.number("coupling", equation.coupling)
            code.line(
                "# About V the fish are Ornstein-Uhlenbeck processes, and V is a Brownian motion.",
                "lost = -math.expm1(-coupling * h)",
                "kept = 1.0 - lost",
                "mean_decay = lost / (coupling * h) if lost else 1.0",
                "shake = jolt * math.sqrt(mean_decay * (1.0 - 0.5 * lost))",
            )

    @property
    def _is_coupled(self) -> bool:
        return bool(self.own_of_motion or self.shared_of_motion)

    def _write_growth(self) -> None:
        code, thrust = self.code, self.equation.thrust
        assert thrust is not None
        about = "The factor by which the thrust stretches a velocity, by the midpoint rule."
        with code.function("growth", "table, i, s2, span", about):
            code.line("midway = 1.0 + 0.5 * span * thrust(numbers, table, i, s2)")
            code.line("whole = 1.0 + span * midway * thrust(numbers, table, i, s2 * midway**2)")
            if thrust.law.is_singular:
                code.line(
                    "# A friction that does not fade at rest stops a fish, and cannot reverse it."
                )
                code.line("return whole if (midway > 0.0) & (whole > 0.0) else 0.0")
            else:
                code.line("return whole")

    def _half_thrust(self) -> None:
        if self.equation.thrust:
            self.code.line(f"g = growth(numbers, table, i, {self.code.summed('v@ * v@')}, half)")
            self.code.line("v@ *= g")

    def _half_push(self) -> None:
        """By the force f0, ..."""
        if self.equation.speed:
            self.code.line(f"{self.v} = turned(numbers, {self.v}, {self.code.listed('half * f@')})")
        else:
            self.code.line("v@ += half * f@")

    def _shake(self, span: str, first_draw: int) -> None:
        at = f"at + np.uint64({first_draw}) * n + i"
        self.code.line(f"{self.v} = shaken(numbers, {span}, noise, {at}, n, colour, i, {self.v})")

    def write_step(self) -> None:
        code = self.code
        is_pushed = bool(self.own_of_place or self.shared_of_place)
        is_stored = not all(term.is_cheap for term in self.own_of_place)
        is_linear = self.is_added and not self.shared_of_motion
        self.sum_over_others("from_places", self.shared_of_place, "v", "pull")
        if is_linear:
            code.line("m@ = 0.0")
        with self.each_fish():
            code.line("v@ = v[@, i]")
            if is_pushed:
                self._force_of_place()
                if is_stored:
                    code.line("pull[@, i] = f@")
                self._half_push()
            self._half_thrust()
            if is_linear:
                code.line(f"z@ = np.float64({self.deviate()})")
                code.line("m@ += lost * v@ + (jolt - shake) * z@", "v@ = kept * v@ + shake * z@")
            elif not self.is_added:
                self._shake("half" if self._is_coupled else "h", 0)
            code.line("v[@, i] = v@")

        if is_linear:
            code.line("m@ *= share")
        elif self._is_coupled:
            self._predict()

        with self._second_half():
            if is_linear:
                code.line("v@ = v[@, i] + m@")
            elif self._is_coupled:
                self._correct()
            else:
                code.line("v@ = v[@, i]")
            self._half_thrust()
            if is_pushed:
                if is_stored:
                    code.line("f@ = pull[@, i]")
                else:
                    self._force_of_place()
                self._half_push()

    def _force_of_place(self) -> None:
        self.code.line("x@ = x[@, i]")
        self.force(self.own_of_place, "pull" if self.shared_of_place else None)

    def _force_of_motion(self, summed: str) -> None:
        self.force(self.own_of_motion, summed if self.shared_of_motion else None)
        self.sideways("v@", "f@")

    def _predict(self) -> None:
        """The first stage of Heun's method: a trial step, and the forces after it."""
        code = self.code
        self.sum_over_others("from_motion", self.shared_of_motion, "v", "first")
        self.mean_velocity("v")
        with self.each_fish():
            code.line("v@ = v[@, i]")
            self._force_of_motion("first")
            jolt = f" + jolt * {self.deviate()}" if self.is_added else ""
            code.line("first[@, i] = f@", f"trial[@, i] = v@ + h * f@{jolt}")
        self.sum_over_others("from_motion", self.shared_of_motion, "trial", "second")
        self.mean_velocity("trial")

    def _correct(self) -> None:
        self.code.line("v@ = trial[@, i]")
        self._force_of_motion("second")
        self.code.line("v@ += half * (f@ - first[@, i])")
        self.keep_speed()
        if not self.is_added:
            self._shake("half", self.draws // 2)

    @contextmanager
    def _second_half(self) -> Iterator[None]:
        """The last pass, after which each fish flies on to the middle of the next step."""
        code = self.code
        if self.needs_positions:
            with self.last_pass():
                yield
                code.line("x@ = x[@, i]")
                self.fly("h")
            return
        with self.each_fish():
            yield
            code.line("v[@, i] = v@")
        code.line(
            "# Positions that nothing depends on and nobody looks at are left where they are."
        )
        with code.block("for i in range(n if xs.size else np.uint64(0))"):
            code.line("x@, v@ = x[@, i], v[@, i]")
            self.fly("h")
            code.line("x[@, i] = x@")


def first_colour(equation: Equation, stream: Stream) -> np.ndarray:
    """Coloured noise as it is in the stationary state, on (axis, fish); empty if it is white."""
    if not equation.noise.time:
        return np.empty((equation.dim, 0))
    (random,) = stream.for_start().spawn(1)  # the start itself has used the parent
    return random.standard_normal((equation.dim, equation.n)) / np.sqrt(2 * equation.noise.time)


class GeneralKernel:
    """The kernel of one equation and method, from which any number of replicas are started."""

    def __init__(self, equation: Equation, method: str) -> None:
        self.equation = equation
        self.writer = (_Euler if method == "euler" else _Splitting)(equation)
        self.advance = self.writer.code.load().advance

    def stepper(self, state: State, dt: float, stream: Stream) -> Stepper:
        equation, writer = self.equation, self.writer
        dim, n, around = equation.dim, equation.n, equation.local
        x, v = equation.arena.flown(*state, dt / 2) if writer.is_ahead else state
        fixed = (
            writer.code.numbers,
            dt,
            np.ascontiguousarray(x),
            np.ascontiguousarray(v),
            x.mean(axis=1),
            first_colour(equation, stream),
            equation.thrust.table(n) if equation.thrust else np.empty(0),
            np.empty((4, dim, n)),  # pages that the kernel never touches cost no memory
            cells.space_for(dim, dim, n) if around else None,
            nearest.nearest_for(n, around.nearest) if around and around.nearest else None,
        )
        return KernelStepper(self.advance, fixed, writer.draws * n, stream)
