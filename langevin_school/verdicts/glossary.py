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
