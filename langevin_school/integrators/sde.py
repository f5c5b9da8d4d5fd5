"""Stepping an `SDE`."""

from collections.abc import Sequence

from langevin_school.core.arrays import Array
from langevin_school.core.errors import DivergenceError
from langevin_school.integrators.reference_sde import SdeintStepper
from langevin_school.integrators.scheme import ALONE, Pack, Scheme, Stepper
from langevin_school.integrators.sde_kernel import compiled_stepper
from langevin_school.integrators.sde_trial import HUGE, step_for, step_until
from langevin_school.kernels.noise import Stream
from langevin_school.kernels.packs import WIDTHS, unpacked
from langevin_school.models.base import State
from langevin_school.models.sde import SDE
from langevin_school.models.sde_domain import INWARDS


class _Watched(Stepper):
    """Stops a run that has gone where the formulas have no real value."""

    def __init__(self, model: SDE, stepper: Stepper, replicas: int) -> None:
        self.model, self.stepper, self.replicas = model, stepper, replicas

    def snapshot(self) -> list[Array]:
        return self.stepper.snapshot()

    def restore(self, snapshot: Sequence[Array], done: int) -> None:
        self.stepper.restore(snapshot, done)

    def advance(self, steps: int, xs: Array, vs: Array) -> None:
        self.stepper.advance(steps, xs, vs)
        unpacked(xs)[:] = 0.0
        ys = unpacked(vs)[..., : self.replicas]
        for axis, ends in enumerate(self.model.ranges):
            for inwards, end in zip(INWARDS, ends, strict=True):
                if end.kind == "cliff" and (inwards * (ys[:, axis] - end.place) < 0).any():
                    name, sign = self.model.variables[axis], ">=" if inwards > 0 else "<="
                    raise DivergenceError(
                        f"{name} went past {end.place:g}, where the equations stop being real and "
                        f'nothing holds it back: to reflect it, give bounds="{name} {sign} '
                        f'{end.place:g}"'
                    )


class EquationScheme(Scheme):
    model: SDE

    def default_step(
        self, method: str | None = None, start: State | None = None, *, amplified: bool = True
    ) -> float:
        return step_for(self.model, method or "platen", tuple(start.v[:, 0]) if start else None)

    def step_over(self, duration: float, method: str, start: State | None) -> float:
        return step_until(self.model, method, tuple(start.v[:, 0]) if start else None, duration)

    def pack_widths(self, method: str) -> tuple[int, ...]:
        return (1,) if method == "sdeint" else WIDTHS

    def stepper(
        self, state: State, dt: float, method: str, stream: Stream, pack: Pack = ALONE
    ) -> Stepper:
        model, ys = self.model, [each.v[:, 0] for each in (state, *pack.others)]
        if method == "sdeint":
            return _Watched(model, SdeintStepper(model, ys[0].copy(), dt, stream), 1)
        return _Watched(model, compiled_stepper(model, ys, dt, method, stream, pack.width), len(ys))

    @property
    def step_cost(self) -> float:
        noises = self.model.coefficients.noises
        walled = sum(any(end.kind == "wall" for end in ends) for ends in self.model.ranges)
        return 15.0 + 5.0 * self.model.dim + 5.0 * noises**2 + 20.0 * walled

    def working_bytes(self, method: str) -> float:
        return 1e5

    def speed_scale(self, time: float) -> float:
        return HUGE

    def why_diverged(self, time: float, dt: float, advised_dt: float) -> str:
        return (
            f"the run blew up by time {time:.4g}: either the solution itself grows without bound, "
            f"or the step dt={dt:.3g} is too long; dt={advised_dt:.2g} would tell which"
        )
