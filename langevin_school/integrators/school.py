"""Stepping a `School`: the choice of kernel, of time step, and what a step costs."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from langevin_school.core.arrays import Array, wrapped
from langevin_school.integrators import kernel_writer, niwa_step, one_pass, school_rates
from langevin_school.integrators.general import GeneralKernel
from langevin_school.integrators.reference import SdeintStepper
from langevin_school.integrators.scheme import ALONE, UNCUT, Clock, Pack, Stepper
from langevin_school.integrators.school_rates import SchoolRates
from langevin_school.integrators.step_choice import ContinuousScheme, Visit
from langevin_school.kernels import verlet
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import WIDTHS
from langevin_school.models.base import State
from langevin_school.models.equation import Equation
from langevin_school.models.langevin import Langevin, reduced_drift
from langevin_school.models.niwa import Niwa
from langevin_school.models.niwa_like import niwa_or_none
from langevin_school.models.school import School
from langevin_school.models.school_start import check_forces, drawn_start, fitted_start
from langevin_school.models.terms.snapshot import Snapshot

_TRIAL_FISH = 200  # at most
_TRIAL_WORK, _TRIAL_STEPS = 1.5e7, (600, 10_000)  # in fish-steps; yet between so many steps
_LOOKS = 100  # fish that are looked at in each stage, over several frames if the school is small
_MOST_AMPLIFIED = 4096  # fish, beyond which a school is taken not to sit on its transition


def _fastest(start: State | None) -> float:
    return float(np.linalg.norm(start.v, axis=0).max()) if start else 0.0


def _part_of(start: State, equation: Equation) -> State:
    """As many of the user's fish as the trial has. Under local forces they must be neighbours."""
    if equation.local:
        fastest = np.linalg.norm(start.v, axis=0).argmax()
        order = np.linalg.norm(start.x - start.x[:, [fastest]], axis=0).argsort()
    else:
        order = np.random.default_rng(0).permutation(start.x.shape[1])
    chosen = np.sort(order[: equation.n])
    return State(start.x[:, chosen], start.v[:, chosen])


class SchoolScheme(ContinuousScheme):
    model: School
    haste = 3.0
    without_rates = 0.1

    def __init__(self, model: School, n: int) -> None:
        super().__init__(model, n)
        self.equation = model.equation(n)
        if self._fits_one_pass:  # whose steps are far quicker than its measurements
            self.cheap_stride = 120
        self._kernels: dict[str, GeneralKernel | one_pass.OnePassKernel] = {}

    @cached_property
    def _niwa(self) -> Niwa | None:
        """Niwa's model has a theory from which the step follows, and needs no trial run."""
        return niwa_or_none(self.model, self.n)

    def step_by_formula(self, method: str, start: State | None, amplified: bool) -> float | None:
        if not self._niwa:
            return None
        return niwa_step.default_step(self._niwa, self.n, method, _fastest(start), amplified)

    @cached_property
    def _trial_kernel(self) -> GeneralKernel:
        return GeneralKernel(self.equation.sample(_TRIAL_FISH), "splitting")

    @cached_property
    def _foreseen(self) -> SchoolRates:
        return school_rates.foreseen(self.equation)

    @cached_property
    def stages(self) -> tuple[int, ...]:  # type: ignore[override]
        """Five, each twice as long as the last."""
        total = np.clip(_TRIAL_WORK / self._trial_kernel.equation.step_cost, *_TRIAL_STEPS)
        return tuple(int(total / 2**k) for k in range(5, 0, -1))

    def trial_starts(self, start: State | None) -> list[State]:
        """Only the last is run, since the user's fish may not fit the trial's smaller space."""
        equation = self._trial_kernel.equation
        own = [_part_of(start, equation)] if start else []
        if own and equation.space == self.equation.space:
            return own
        drawn = drawn_start(equation, "disordered", np.random.default_rng(0))
        check_forces(equation, drawn)
        return [*own, drawn]

    def _rates_of(self, moments: list[Snapshot]) -> SchoolRates:
        equation, random = self._trial_kernel.equation, np.random.default_rng(0)
        with np.errstate(all="ignore"):
            measured = school_rates.rates_of(equation, moments, random)
        return school_rates.largest(self._foreseen, measured)

    def rates_at(self, states: Sequence[State], time: float) -> list[SchoolRates]:
        spaces = [self.equation.space] * (len(states) - 1) + [self._trial_kernel.equation.space]
        pairs = zip(states, spaces, strict=True)
        return [self._rates_of([Snapshot(*state, time, space)]) for state, space in pairs]

    def driven_states(self, states: Sequence[State]) -> list[Array]:
        return list(states[0].x.T[:3])

    def visit(
        self, states: Sequence[State], dt: float, steps: int, clock: Clock, stage: int
    ) -> Visit | None:
        equation = self._trial_kernel.equation
        frames = int(np.clip(_LOOKS // equation.n, 1, 16))
        xs, vs = np.empty((2, frames, equation.dim, equation.n))
        each = math.ceil(steps / frames)
        dt *= steps / (each * frames)
        self._trial_kernel.stepper(states[-1:], dt, Stream(0, stage), clock).advance(each, xs, vs)
        if not (np.abs([xs, vs]) < 1e100).all():
            return None
        # The middle of a step is clear of any jump at which the trial ends.
        times = clock.origin + dt * (each * np.arange(1, frames + 1) - 0.5)
        xs = wrapped(xs, equation.space.period)
        moments = [Snapshot(*frame, equation.space) for frame in zip(xs, vs, times, strict=True)]
        rates = self._rates_of(moments)
        # Rates far beyond what the step could follow are those of an explosion.
        if not rates.fastest * dt < 4:
            return None
        change = school_rates.change_from_jumps(equation, moments, rates, dt)
        return Visit(rates._replace(change=max(rates.change, change)), [State(xs[-1], vs[-1])])

    @property
    def gain(self) -> float:
        """How much a transition would magnify the step's error. Where it lies is not known."""
        equation = self.equation
        can_order = any(
            term.uses_velocity and term is not equation.thrust for term in equation.terms
        )
        is_noisy = np.any(equation.noise.strengths(np.array(equation.typical_speed)))
        return 1 + 0.25 * math.sqrt(min(self.n, _MOST_AMPLIFIED)) if can_order and is_noisy else 1.0

    def _is_one_pass(self, method: str) -> bool:
        return method == "splitting" and self._fits_one_pass

    @cached_property
    def _fits_one_pass(self) -> bool:
        return one_pass.fits(self.equation)

    def can_follow_noise(self, method: str) -> bool:
        return self._is_one_pass(method)

    def pack_widths(self, method: str) -> tuple[int, ...]:
        can_pack = one_pass.can_pack if self._is_one_pass(method) else kernel_writer.can_pack
        if method == "sdeint" or not can_pack(self.equation):
            return (1,)
        return WIDTHS if self.equation.n == 1 else WIDTHS[:-1]

    def stepper(
        self,
        state: State,
        dt: float,
        method: str,
        stream: Stream,
        pack: Pack = ALONE,
        clock: Clock = UNCUT,
    ) -> Stepper:
        equation = self.equation
        # A state may come from a school of other parameters.
        states = [fitted_start(equation, each) for each in (state, *pack.others)]
        if method == "sdeint":
            return SdeintStepper(equation, states[0], dt, stream, clock)
        if method not in self._kernels:
            self._kernels[method] = (
                one_pass.OnePassKernel(equation)
                if self._is_one_pass(method)
                else GeneralKernel(equation, method)
            )
        kernel = self._kernels[method]
        if isinstance(kernel, GeneralKernel):
            return kernel.stepper(states, dt, stream, clock, pack.width)
        return kernel.stepper(states, dt, stream, pack.width)

    def speed_scale(self, time: float, start: State | None) -> float:
        equation = self.equation
        if niwa := self._niwa:
            spring = niwa_step.grouping_rate(niwa, self.n) * niwa.start_width(self.n)
            return niwa.force.cruising_speed + math.sqrt(2 * niwa.dim * niwa.noise * time) + spring
        if equation.speed or not equation.noise.is_additive:
            return math.inf  # the speed cannot run away, or else may rightly have a heavy tail
        if equation.is_driven:
            return math.inf  # the trial has not seen what is to come
        # With no thrust to brake them, fish gain speed for as long as a force acts.
        rates = school_rates.largest(*self.pilot_rates(start))
        pushed = 0.0 if equation.thrust else rates.force * time
        return rates.speed + pushed + math.sqrt(2 * equation.dim * equation.noise.strength * time)

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        reason = super().why_diverged(time, dt, advised_dt)
        if self._niwa:
            return reason
        return f"{reason}, unless a force grows without bound or has no value where the fish go"

    @cached_property
    def step_cost(self) -> float:
        return self.equation.step_cost

    def working_bytes(self, method: str) -> float:
        equation = self.equation
        size = equation.dim * equation.n
        if method == "sdeint":  # it takes the noise as a dense matrix
            return 48.0 * size**2
        if self._is_one_pass(method):
            return 48.0 * size
        around = equation.local
        lists = 16.0 * around.nearest * equation.n if around else 0.0
        lists += 4.0 * verlet.capacity(equation.n) if around and not around.nearest else 0.0
        return 160.0 * size + lists


class LangevinScheme(SchoolScheme):
    """Niwa's reduced model is a school of one body."""

    model: Langevin

    def step_by_formula(self, method: str, start: State | None, amplified: bool) -> float:
        rate = reduced_drift(self.model, self.n)[1]
        if fastest := _fastest(start):
            rate = max(rate, abs(float(self.model.force.slope(fastest))) / 4)
        # A step of one velocity is cheap, so it can be shorter than it has to be.
        return niwa_step.step_for(method, rate, 0.0, 0.0, gain=4.0)

    def speed_scale(self, time: float, start: State | None) -> float:
        model = self.model
        return model.force.cruising_speed + math.sqrt(2 * model.dim * model.noise * time)
