"""What the methods of the general layout share: the kernel's frame, and the pieces of a step."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from langevin_school.core.space import Tank
from langevin_school.integrators import diffusion_step, neighbour_sums
from langevin_school.integrators.scheme import CLOCKED_ARGUMENTS, write_steps
from langevin_school.kernels.source import Source
from langevin_school.kernels.space_source import write_drift_positions
from langevin_school.models.equation import Equation
from langevin_school.models.terms.neighbours import NeighbourTerm
from langevin_school.models.terms.term import FishTerm

_ARGUMENTS = f"x, v, centre, colour, images, table, work, cell_list, found, {CLOCKED_ARGUMENTS}"
_SMALL = 16  # fish. In a larger school a lone replica gains more by summing in any order.


def can_pack(equation: Equation) -> bool:
    """Whether its kernel is strict, and searches for no neighbours, as replicas in lanes need."""
    return equation.n <= _SMALL and not (equation.local and equation.local.nearest)


class KernelWriter(ABC):
    """Writes the kernel of one equation. Subclasses give the step."""

    is_ahead = False  # whether, between steps, the positions are half a step ahead

    def __init__(self, equation: Equation) -> None:
        self.equation, self.code = equation, Source(equation.dim, can_pack(equation))
        self.searches = equation.local is not None and not can_pack(equation)
        self.v = self.code.listed("v@")
        own, shared = equation.terms_of(FishTerm), equation.terms_of(NeighbourTerm)
        self.own_of_place = [term for term in own if not term.uses_velocity]
        self.own_of_motion = [term for term in own if term.uses_velocity]
        self.shared_of_place = [term for term in shared if not term.uses_velocity]
        self.shared_of_motion = [term for term in shared if term.uses_velocity]
        self.uses_centre = any(term.uses_centre for term in own)
        self.needs_positions = isinstance(equation.space, Tank) or any(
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
            diffusion_step.write_turning(code)
        if equation.thrust:
            equation.thrust.write_function(code)
        state = ", ".join([*code.each("x@"), *code.each("v@")])
        with code.function("flown", f"span, {state}", "Position and velocity after free flight."):
            write_drift_positions(code, equation.space)
            code.line(f"return {state}")

    def _write_advance(self) -> None:
        code = self.code
        about = "For each frame of vs, take `steps` steps of length h and store the state."
        with code.function("advance", _ARGUMENTS, about, inline=False):
            arrays = ("x", "v", "centre", "colour", "images", "work", "xs", "vs")
            code.line(*(f"{name} = in_lanes({name})" for name in arrays))
            code.line("deviates = as_wide_as(noise, x)")
            code.line("n = np.uint64(x.shape[1])", "share, h = 1.0 / n, dt")
            code.line("pull, first, second, trial = work[0], work[1], work[2], work[3]")
            self.write_constants()
            if self.uses_centre:
                code.line("c@ = centre[@]")
            with code.block("for frame in range(vs.shape[0])"):
                with write_steps(code, f"{self.draws} * x.shape[1]", self.equation.is_driven):
                    if self.equation.is_driven:
                        self.write_opening()
                    if self.searches:
                        neighbour_sums.write_search(code, self.equation)
                    self.write_step()
                self._write_record()
            if self.uses_centre:
                code.line("centre[@] = c@")
            code.line("return done, passed")

    def _write_record(self) -> None:
        code = self.code
        if self.is_ahead and isinstance(self.equation.space, Tank):
            # A fish may have bounced in the last half step, so its velocity is flown back too.
            with self.each_fish():
                self._fly_back()
                code.line("vs[frame, @, i] = -v@")
        else:
            with code.block(f"for axis in range({code.dim})"), self.each_fish():
                code.line("vs[frame, axis, i] = v[axis, i]")
        with code.block("for i in range(n if xs.size else np.uint64(0))"):
            if self.equation.space.period:
                back = " - half * v[@, i]" * self.is_ahead
                code.line(f"xs[frame, @, i] = x[@, i]{back} + box * images[@, i]")
            elif self.is_ahead:
                self._fly_back()
                code.line("xs[frame, @, i] = x@")
            else:
                code.line("xs[frame, @, i] = x[@, i]")

    def _fly_back(self) -> None:
        self.code.line("x@, v@ = x[@, i], -v[@, i]")
        self.fly("half")

    def write_constants(self) -> None:  # noqa: B027 - a method may have none
        """Lines that come before the first step."""

    def write_opening(self) -> None:
        """Lines that begin a step of a driven school. They set `now`, the time of its forces."""
        self.code.line("now = t")

    @abstractmethod
    def write_step(self) -> None:
        """The lines of one step, once its noise and its neighbours have been found."""

    @contextmanager
    def each_fish(self) -> Iterator[None]:
        with self.code.block("for i in range(n)"):
            yield

    def fly(self, span: str) -> None:
        state = ", ".join([*self.code.each("x@"), *self.code.each("v@")])
        is_periodic = bool(self.equation.space.period)
        self.code.line(*[f"straight@ = x@ + {span} * v@"] * is_periodic)
        self.code.line(f"{state} = flown(numbers, {span}, {state})")
        self.code.line(*["images[@, i] += np.rint((straight@ - x@) * (1.0 / box))"] * is_periodic)

    def sum_over_others(self, name: str, terms: list[NeighbourTerm], v: str, out: str) -> None:
        """Set the array `out` to these terms, for fish with the velocities `v`."""
        if terms:
            neighbour_sums.write_function(self.code, name, terms, self.equation, self.searches)
            with self.each_fish():
                self.code.line(f"{out}[@, i] = 0.0")
            self.code.line(f"{name}(numbers, x, {v}, cell_list, found, {out})")

    def mean_velocity(self, v: str) -> None:
        if self.own_of_motion:
            self.code.line("m@ = 0.0")
            with self.each_fish():
                self.code.line(f"m@ += share * {v}[@, i]")

    def force(self, own: list[FishTerm], summed: str | None) -> None:
        """Set f0, ... to one fish's own terms, plus its entry in the array `summed`."""
        self.code.line(f"f@ = {summed}[@, i]" if summed else "f@ = 0.0")
        for term in own:
            term.write(self.code, self.equation.space)

    def sideways(self, v: str, f: str) -> None:
        """At a fixed speed, keep only the part of the vector `f` across `v`."""
        if self.equation.speed:
            parts = self.code.listed(f)
            self.code.line(f"{parts} = sideways(numbers, {self.code.listed(v)}, {parts})")

    def keep_speed(self) -> None:
        if self.equation.speed:
            self.code.line(f"{self.v} = at_speed(numbers, {self.v})")

    def deviate(self, k: int | str = "@") -> str:
        return f"double(deviates[np.uint64(at) + np.uint64({k}) * n + i])"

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
