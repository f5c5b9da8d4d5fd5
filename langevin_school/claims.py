"""All that is needed to write claims and judge them. The standing claims use nothing else.

A `Claim` states a prediction and its tolerance, and names an experiment: a function that takes a
`Budget` and returns `Evidence`. `judge_claims` runs the experiments and gives the verdicts. The
other names help to write an experiment, or are experiments that are ready made.
"""

from langevin_school.core.chart import Chart, Trace, line, points
from langevin_school.core.errors import NotApplicableError
from langevin_school.core.estimate import Estimate
from langevin_school.runs.budget import Budget, replica_means
from langevin_school.runs.summary import settled
from langevin_school.stats.means import in_groups, jackknife, jackknife_all, largest_gap, mean_of
from langevin_school.stats.ranks import share as share_of
from langevin_school.stats.threshold import most_probable
from langevin_school.theory.registry import theories_for
from langevin_school.verdicts.claim import (
    APPROXIMATE,
    EXACT,
    TIMESCALE,
    Claim,
    Evidence,
    Tolerance,
    seeded_as,
)
from langevin_school.verdicts.experiments.first_passage import first_passage
from langevin_school.verdicts.experiments.onset import onset_time, passage, transient
from langevin_school.verdicts.experiments.spectrum import TAIL, knee_and_tail
from langevin_school.verdicts.experiments.spinodals import end_of_disorder, end_of_order
from langevin_school.verdicts.experiments.steady_particles import particle_averages
from langevin_school.verdicts.experiments.transition import LOCATED, crossing
from langevin_school.verdicts.experiments.vanishing import critical_value
from langevin_school.verdicts.outcome import Outcome, numbers_of
from langevin_school.verdicts.published.measures import Finding, Measure, median, share, statistic
from langevin_school.verdicts.published.paper import Options, Paper
from langevin_school.verdicts.published.samples import Runs, Sample
from langevin_school.verdicts.sampling import allowing_for_step, doubt_about
from langevin_school.verdicts.scorecard import Scorecard
from langevin_school.verdicts.selection import judge_claims

__all__ = [  # noqa: RUF022 - in the order of the manual
    # Stating and judging
    "Claim",
    "Tolerance",
    "EXACT",
    "APPROXIMATE",
    "TIMESCALE",
    "judge_claims",
    "Scorecard",
    "Outcome",
    "numbers_of",
    # Writing an experiment
    "Budget",
    "seeded_as",
    "theories_for",
    "Evidence",
    "NotApplicableError",
    "Chart",
    "Trace",
    "line",
    "points",
    # Estimating
    "Estimate",
    "settled",
    "replica_means",
    "mean_of",
    "share_of",
    "jackknife",
    "jackknife_all",
    "in_groups",
    "largest_gap",
    "most_probable",
    "allowing_for_step",
    "doubt_about",
    # Experiments that are ready made
    "crossing",
    "critical_value",
    "particle_averages",
    "LOCATED",
    "end_of_order",
    "end_of_disorder",
    "knee_and_tail",
    "TAIL",
    "transient",
    "onset_time",
    "passage",
    "first_passage",
    # The shapes of a published claim
    "Paper",
    "Options",
    "Runs",
    "Sample",
    "Measure",
    "Finding",
    "median",
    "share",
    "statistic",
]
