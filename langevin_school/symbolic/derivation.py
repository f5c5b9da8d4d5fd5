"""What every derivation shares, and the derivation of Niwa's theory for one force law."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import sympy as sp

from langevin_school.core.checks import choice
from langevin_school.equations import symbols
from langevin_school.equations.laws import Law
from langevin_school.symbolic.display import formats
from langevin_school.symbolic.step import Step
from langevin_school.symbolic.steps.centroid import centroid
from langevin_school.symbolic.steps.exact import exact
from langevin_school.symbolic.steps.finite_n import finite_n
from langevin_school.symbolic.steps.fokker_planck import fokker_planck
from langevin_school.symbolic.steps.growth import exact_growth
from langevin_school.symbolic.steps.langevin import langevin
from langevin_school.symbolic.steps.moving_frame import moving_frame
from langevin_school.symbolic.steps.onset import onset
from langevin_school.symbolic.steps.size import size
from langevin_school.symbolic.steps.spectra import spectra
from langevin_school.symbolic.steps.sphere import sphere
from langevin_school.symbolic.steps.stiff import stiff
from langevin_school.symbolic.steps.thrust import energy_cost, force_law
from langevin_school.symbolic.steps.weak_thrust import weak_thrust

_STEPS: dict[str, Callable[[Law], Step]] = {
    "energy_cost": lambda law: energy_cost(),
    "force_law": force_law,
    "sphere": lambda law: sphere(),
    "centroid": centroid,
    "size": lambda law: size(),
    "langevin": langevin,
    "fokker_planck": fokker_planck,
    "onset": onset,
    "spectra": spectra,
    "exact": exact,
    "finite_n": lambda law: finite_n(),
    "growth": lambda law: exact_growth(),
    "moving_frame": moving_frame,
    "weak_thrust": weak_thrust,
    "stiff": stiff,
}
# By the kind of grouping force, the steps that say nothing about such a school.
_IDLE: dict[str | None, tuple[str, ...]] = {
    None: ("sphere", "size", "moving_frame", "weak_thrust", "stiff"),
    "harmonic": ("sphere", "finite_n", "growth"),
    **dict.fromkeys(
        ("sphere", "pair"), ("exact", "finite_n", "growth", "moving_frame", "weak_thrust", "stiff")
    ),
}
_NIWAS = {symbols.kappa, symbols.beta}  # in any thrust, these letters are the paper's own


class Steps(Mapping[str, Step]):
    """A derivation, which maps the name of each step to the step, in the order of the argument.

    `derive` returns one. A step is worked out when it is first asked for. Printing a derivation
    shows all of its steps, and a notebook typesets them.

    Attributes:
        symbols: The SymPy symbols that the results are written in, by name.

    Examples:
        >>> import langevin_school as ls
        >>> steps = ls.derive(ls.Niwa())
        >>> steps["force_law"]["thrust"].subs(steps.symbols["kappa"], 1)
        -beta*s**2 + 1
        >>> print(steps.markdown("force_law"))
        ## The force law
        ...
    """

    _title = "From single fish to the school"

    @property
    @abstractmethod
    def symbols(self) -> dict[str, sp.Symbol]:
        """The SymPy symbol of each parameter and variable, by name.

        Substitute with these, since a symbol that you make yourself lacks their assumptions, and
        SymPy takes it for another. A school has its parameters, the number of fish `n`, one fish's
        speed `s`, the school's speed `V` and the time `t`. An `SDE` has its variables, its
        parameters, `t` and the `frequency`.
        """

    @property
    @abstractmethod
    def _makers(self) -> Mapping[str, Callable[[], Step]]:
        """The function that works out each step, in order."""

    @property
    def _listed(self) -> list[str]:
        """The steps that apply to the model. Any other is given only if it is asked for by name."""
        return list(self._makers)

    def __getitem__(self, name: str) -> Step:
        return self._makers[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)

    def __contains__(self, name: object) -> bool:
        return name in self._listed

    def _chosen(self, names: tuple[str, ...]) -> list[Step]:
        return [self[choice("step", name, self._makers)] for name in names or self]

    def text(self, *steps: str) -> str:
        """Write some steps as plain text, for a terminal.

        Args:
            *steps: The names of the steps to write. With none, all are written.

        Returns:
            The text, with its formulas in Unicode.
        """
        return "\n\n\n".join(step.text() for step in self._chosen(steps))

    def markdown(self, *steps: str) -> str:
        """Write some steps as Markdown.

        Args:
            *steps: The names of the steps to write. With none, all are written.

        Returns:
            A section for each step, with LaTeX between dollar signs.
        """
        return "\n\n".join(step.markdown() for step in self._chosen(steps))

    def latex(self, *steps: str) -> str:
        """Write some steps as a LaTeX document.

        Args:
            *steps: The names of the steps to write. With none, all are written.

        Returns:
            The whole document. It needs only the packages amsmath and geometry.
        """
        return formats.latex_document(self._title, [step.page for step in self._chosen(steps)])

    def html(self, *steps: str) -> str:
        """Write some steps as a web page.

        Args:
            *steps: The names of the steps to write. With none, all are written.

        Returns:
            One page that needs no other file and no network. Its formulas are MathML.
        """
        return formats.html_document(self._title, [step.page for step in self._chosen(steps)])

    def __repr__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self.markdown()


@dataclass(frozen=True, eq=False, repr=False)
class Derivation(Steps):
    """The steps of Niwa's theory for one thrust law. Each is worked out when first asked for."""

    _law: Law
    _dim: int
    _grouping: str | None = None

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        """The symbol of each parameter, and of `n`, the speeds `s` and `V`, and the time `t`."""
        variables = {"n": symbols.N, "s": symbols.s, "V": symbols.V, "t": symbols.t}
        own = dict(zip(self._law.names, self._law.symbols, strict=True))
        return symbols.PARAMETERS | variables | own

    @property
    def _makers(self) -> dict[str, Callable[[], Step]]:
        names = (name for name in _STEPS if name != "energy_cost" or self._law.is_niwa)
        return {name: partial(self._step, name) for name in names}

    @property
    def _listed(self) -> list[str]:
        return [name for name in self._makers if name not in _IDLE[self._grouping]]

    def _step(self, name: str) -> Step:
        return _STEPS[name](self._law).for_model(self._dim, set(self._law.symbols) - _NIWAS)
