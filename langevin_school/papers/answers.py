"""Plain sentences on what the standing claims find: the transition, the onset and the spectra.

Every number and every finding here comes from the outcomes. Only the setting is fixed text.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

from langevin_school.claims import Outcome, numbers_of

QUESTIONS = {
    "transition": "Where is the transition?",
    "onset": "When does order set in?",
    "spectra": "What are the spectra?",
}

_HIS_RANGE = (
    "Niwa (1994) predicts it for small kappa/J, where kappa is the rate of a fish's thrust and J "
    "that of its alignment."
)
_PROBE = "At kappa = J, a probe beyond his range that can refute nothing of his,"


def _percent(share: float, digits: int) -> str:
    return f"{float(f'{100 * share:.{digits}g}'):g}%"


def _surprise(outcome: Outcome) -> str:
    return "" if outcome.as_expected else f" (we expected this to be {outcome.expected})"


def _comparison(outcome: Outcome, whose: str, relative: bool) -> str:
    """A clause that compares the measurement with the prediction."""
    numbers = numbers_of(outcome)
    prediction = f"{whose} {numbers.predicted}"
    relative = relative and outcome.predicted != 0
    if outcome.verdict == "confirmed":
        tolerance = numbers.tolerance
        if relative:
            tolerance = _percent(outcome.tolerance / abs(outcome.predicted), 3)
        clause = f"agrees with {prediction} to within {tolerance}"
    elif outcome.verdict == "refuted":
        gap = outcome.measured - outcome.predicted
        size = _percent(abs(gap / outcome.predicted), 2) if relative else "too far"
        clause = f"is {size} {'above' if gap > 0 else 'below'} {prediction}"
    else:
        clause = f"neither confirms nor refutes {prediction}"
    return clause + _surprise(outcome)


class _Findings:
    """A writer of sentences on outcomes. It writes none on a claim that was not selected."""

    def __init__(self, outcomes: Iterable[Outcome], untested: Iterable[str]) -> None:
        self.outcomes, self.untested = {each.id: each for each in outcomes}, set(untested)

    def _missing(self, ids: Iterable[str]) -> Iterator[str]:
        return (f"The claim {id} could not be tested." for id in ids if id in self.untested)

    def probe(self, id: str, words: str) -> str:
        """Return `words` if this claim is a probe, and otherwise an empty string."""
        return words if id in self.outcomes and self.outcomes[id].scope == "probe" else ""

    def in_short(self, ids: Iterable[str], confirmed: str, refuted: str) -> Iterator[str]:
        """One sentence that sums up these claims, if each of them has a verdict."""
        verdicts = {self.outcomes[id].verdict if id in self.outcomes else None for id in ids}
        if verdicts == {"confirmed"}:
            yield f"In short, {confirmed}."
        elif None not in verdicts:
            yield f"In short, {refuted if 'refuted' in verdicts else 'this run cannot tell'}."

    def value(self, lead: str, whose: Mapping[str, str], relative: bool = True) -> Iterator[str]:
        """Sentences on a measurement and its predictions. `whose` names each claim's theory."""
        found = [self.outcomes[id] for id in whose if id in self.outcomes]
        for _, group in groupby(found, key=lambda each: (each.measured, each.interval)):
            sharing = list(group)
            # Of two roundings of one measurement, the longer is true to both verdicts.
            measured = max((numbers_of(each).measured for each in sharing), key=len)
            clauses = (_comparison(each, whose[each.id], relative) for each in sharing)
            yield f"{lead} {measured}, which {', and '.join(clauses)}."
        yield from self._missing(whose)

    def one_over_f(self, lead: str, id: str, aside: str) -> Iterator[str]:
        if outcome := self.outcomes.get(id):
            numbers = numbers_of(outcome)
            finding = {
                "confirmed": "has a",
                "refuted": "has no",
                "inconclusive": "may or may not have a",
            }[outcome.verdict]
            yield (
                f"{lead} {finding} 1/f spectrum over two decades{_surprise(outcome)}: its exponent "
                f"strays from 1 by {numbers.measured}, where {numbers.upper} is allowed.{aside}"
            )
        yield from self._missing([id])


def _with_setting(setting: str, *findings: Iterable[str]) -> list[str]:
    """The sentences of `findings`, led by that of their `setting`; nothing if there are none."""
    sentences = [sentence for each in findings for sentence in each]
    return [setting, *sentences] if sentences else []


def _transition(found: _Findings) -> Iterator[str]:
    id, exact = "niwa/transition/{}".format, "the exact theory's"
    probe = found.probe(id("exponent"), ", in a probe beyond his range,")
    yield from found.in_short(
        [id("closure")],
        confirmed="the transition is where Niwa predicts it, in the range that he states",
        refuted="the transition is not where Niwa predicts it, even in the range that he states",
    )
    yield from _with_setting(
        "A school moves as one only below a critical noise, given here in units of J times the "
        f"squared cruising speed. {_HIS_RANGE} The exact theory holds at any kappa, for many "
        "fish.",
        found.value(
            "In his range the critical noise is", {id("closure"): "his", id("exact"): exact}
        ),
        found.value(
            f"{_PROBE} the critical noise is",
            {id("closure-strong"): "his formula's", id("exact-strong"): exact},
        ),
        found.value(
            "With that thrust and a force that holds the school together (omega = J), it is",
            {"niwa/full/transition": exact},
        ),
        found.value(
            "A stiff force (omega = 5 J) makes the transition abrupt. Order then lasts up to "
            "the noise",
            {"niwa/full/order-ends": exact},
        ),
        found.value("Disorder lasts down to the noise", {"niwa/full/disorder-ends": exact}),
        found.value(
            f"Near the transition with no such force{probe} the school's speed falls to zero with "
            "the exponent",
            {id("exponent"): "his"},
            relative=False,
        ),
    )


def _onset(found: _Findings) -> Iterator[str]:
    id = "niwa/onset/{}".format
    yield from found.in_short(
        [id("time")],
        confirmed="order sets in when Niwa predicts it, in the range that he states",
        refuted="order does not set in when Niwa predicts it, even in the range that he states",
    )
    yield from _with_setting(
        "A school that starts in disorder orders after a delay, given here in units of 1/J and "
        f"each time for one noise and one number of fish. {_HIS_RANGE}",
        found.value("In his range the delay is", {id("time"): "his"}),
        found.value(
            "Against the logarithm of the number of fish, the delay has the slope",
            {id("log-n"): "his"},
        ),
        found.value(
            f"{_PROBE} the delay is",
            {id("time-strong"): "his formula's", id("exact-strong"): "the exact growth rate's"},
        ),
    )


def _spectra(found: _Findings) -> Iterator[str]:
    id, predicted = "niwa/spectrum/{}".format, "the predicted"
    shapes, ids = [], []
    for phase, school in (("disordered", "a disordered school"), ("ordered", "an ordered school")):
        tail, knee = {id(f"tail-{phase}"): predicted}, {id(f"knee-{phase}"): predicted}
        ids += [*tail, *knee]
        shapes += [
            found.value(f"In {school} the spectrum falls with the exponent", tail, relative=False),
            found.value(f"The knee of {school} is at the angular frequency", knee),
        ]
    yield from found.in_short(
        ids,
        confirmed="away from the transition they are flat and then fall as 1/f^2, as predicted",
        refuted="they are not all as Niwa's equation predicts",
    )
    yield from _with_setting(
        "For small fluctuations, Niwa's (1994) equation for a school's velocity predicts a "
        "spectrum that is flat up to a frequency called the knee, and then falls as 1/f^2, where f "
        "is the frequency.",
        *shapes,
    )
    yield from found.one_over_f(
        "At the transition of Niwa's model, the school's speed",
        id("one-over-f"),
        " His 1994 paper claims no such spectrum, so this is only a probe.",
    )
    zheng = "zheng/spectrum/one-over-f"
    yield from found.one_over_f(
        "In the model of Zheng et al. (2001), the scatter of the fish's headings",
        zheng,
        found.probe(zheng, " This is a probe beyond that paper's words."),
    )


def answers(outcomes: Iterable[Outcome], untested: Iterable[str]) -> dict[str, list[str]]:
    """The sentences on each of `QUESTIONS` that these claims speak to."""
    found = _Findings(outcomes, untested)
    topics = {"transition": _transition, "onset": _onset, "spectra": _spectra}
    return {topic: said for topic, answer in topics.items() if (said := list(answer(found)))}
