"""The words that explain a scorecard to someone who has read none of the papers."""

from typing import NamedTuple


class ScopeWords(NamedTuple):
    label: str
    plural: str
    meaning: str
    if_refuted: str = ""


SCOPES = {
    "paper": ScopeWords(
        "paper's own",
        "the paper's own claims",
        "The paper says this, and we test it inside the range that the paper states.",
    ),
    "probe": ScopeWords(
        "probe",
        "probes beyond the paper",
        "We try the paper's idea beyond its stated range or its words. A refuted probe is no "
        "error of the paper's.",
        if_refuted=" (no error of the paper's)",
    ),
    "theory": ScopeWords(
        "our theory",
        "our theory",
        "A theory that this package solves and the paper does not give. It may be prior work.",
    ),
    "study": ScopeWords("study's own", "the study's claims", "A claim of the study's file."),
}

VERDICTS = {
    "confirmed": "The whole interval lies inside what the claim allows, which is fixed beforehand.",
    "refuted": "The whole interval lies outside what the claim allows.",
    "inconclusive": "The interval crosses the edge of that, or the measurement cannot be trusted.",
    "untested": "No measurement could be made.",
}

INTERVAL = ("(a to b)", "The 95% interval of the measurement.")
EXPECTED = (
    "expected",
    "A claim may name the verdict that it should get, which is 'refuted' for a statement known to "
    "be false. A run fails only if it gives another.",
)

FORMS = {
    "trend": (
        "a trend",
        "We count the pairs of runs, one at each of two settings, that differ in the stated "
        "direction. Of several steps, the weakest counts.",
    ),
    "one_run": (
        "one run",
        "Where a paper prints a single run, that must lie in the central 95% of our runs, widened "
        "by the paper's rounding. Even a faithful model fails one such claim in 20.",
    ),
}

_MOORE = (
    "Moore 2015",
    "Fish of constant speed take the mean heading within a radius (Vicsek's model); later they "
    "also repel and attract. The alignment is 0 in disorder, and 1 when all swim in parallel.",
)

_PAPERS = {
    "niwa": (
        "Niwa 1994",
        "Each of N fish has a thrust towards its cruising speed (rate kappa; beta is one over that "
        "speed squared), aligns with the school (rate J), may be pulled to its centre (frequency "
        "omega), and is jostled by noise. Niwa states that kappa/J is small. The exact mean "
        "field holds at any kappa, for many fish and no grouping force. Equation numbers are the "
        "paper's.",
    ),
    "aoki": (
        "Aoki 1982",
        "Each fish avoids a near neighbour, approaches a far one, and aligns with one in between, "
        "always with some error. Mobility is how far the school travels. Where the paper gives a "
        "mean of 20 runs, what is allowed includes the scatter of so few.",
    ),
    "zheng": (
        "Zheng et al. 2001",
        "Each fish turns partly to imitate a neighbour and partly to avoid collisions. The paper "
        "calls the share of imitation allelomimesis.",
    ),
    "vicsek": _MOORE,
    "moore": _MOORE,
    "couzin": (
        "Couzin et al. 2002",
        "Fish in three dimensions have zones of repulsion, orientation and attraction. "
        "Alignment is 1 when all swim in parallel, and rotation is 1 when all circle together. "
        "We know this paper only at second hand.",
    ),
    "viscido": (
        "Viscido et al. 2004",
        "Four or eight fish feel forces of repulsion, alignment and attraction; the force that a "
        "claim names is that of alignment, as a share of the largest. Polarity is 1 when all swim "
        "in parallel. Where the paper gives a mean of 15 runs, what is allowed includes the "
        "scatter of so few.",
    ),
}


def paper_of(id: str) -> tuple[str, str]:
    """The paper that a standing claim belongs to, and a few words on its model."""
    prefix = id.partition("/")[0]
    return _PAPERS.get(prefix, (prefix, ""))


QUESTIONS = {
    "transition": "Where is the transition?",
    "onset": "When does order set in?",
    "spectra": "What are the spectra?",
}
