"""The table of all findings, and the rules by which the audit fails."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from scipy.stats import binom

from .cases import Report
from .findings import Finding

Entry = tuple[Report, Finding]

LEVEL = 0.95
CHANCE = 0.001
# A well-posed claim has a tolerance of five standard errors, so an honest interval confirms it
# about 95 times in 100 (85 with four replicas, and 98 or more with one or eight). A floor of 80%
# leaves room for guards that err on the side of doubt, and none for doubting a whole kind of case.
DECIDED = 0.8

_RESULTS = ("confirmed", "inconclusive", "refuted", "no interval", "refused", "crashed")


def _run_of(report: Report, finding: Finding) -> tuple[int, str, str]:
    """The run that a finding rests on. `summarize` and `judge` read the same one."""
    return report.index, finding.length, finding.road.replace("judge", "summarize")


def _successes(
    entries: Sequence[Entry], success: Callable[[Finding], bool | None]
) -> tuple[float, int]:
    """The number of successes and of trials, where a trial is a run and not a claim.

    The claims on one run are correlated, so each run counts once, with its share of successes. Runs
    have their own seeds and are independent, and such shares scatter no more than a binomial does.
    """
    runs = defaultdict(list)
    for report, finding in entries:
        if (outcome := success(finding)) is not None:
            runs[_run_of(report, finding)].append(outcome)
    return sum(map(fmean, runs.values())), len(runs)


def _covered(finding: Finding) -> bool | None:
    return finding.covered


def _decided(finding: Finding) -> bool | None:
    return finding.result in ("confirmed", "refuted") if finding.well_posed else None


def _is_too_few(successes: float, trials: int, chance: float) -> bool:
    return bool(binom.cdf(math.ceil(successes - 1e-9), trials, LEVEL) < chance)


def _share(successes: float, trials: int) -> str:
    return f"{successes / trials:.0%} of {trials}" if trials else "-"


class Tally:
    """The findings on many cases."""

    def __init__(self, reports: Sequence[Report]) -> None:
        self._reports = reports
        self._entries = [(report, finding) for report in reports for finding in report.findings]

    def _grouped(self, label: Callable[[Report, Finding], str]) -> dict[str, list[Entry]]:
        groups = defaultdict(list)
        for entry in self._entries:
            groups[label(*entry)].append(entry)
        return dict(sorted(groups.items()))

    def failures(self) -> Iterator[str]:
        """Each reason why the audit fails."""
        if not self._entries:
            yield "nothing was tested"
        for fault, entries in self._grouped(lambda _, finding: finding.fault or "").items():
            if fault:
                cases = ", ".join(map(str, sorted({report.index for report, _ in entries})))
                yield f"{len(entries)} {fault}, in the cases {cases}"
        roads = {"all": self._entries} | self._grouped(lambda r, f: f"{r.kind}, {f.road}")
        for name, entries in roads.items():
            decided, owed = _successes(entries, _decided)
            # The second condition only keeps a handful of cases from failing by chance.
            if decided < DECIDED * owed and _is_too_few(decided, owed, CHANCE):
                yield f"{name}: too few well-posed runs are decided, {_share(decided, owed)}"
        families = self._grouped(lambda report, _: f"{report.kind}, {report.family}")
        for name, entries in (roads | families).items():
            covered, given = _successes(entries, _covered)
            if _is_too_few(covered, given, CHANCE / len(families) if name in families else CHANCE):
                yield f"{name}: intervals hold the truth in too few runs, {_share(covered, given)}"

    def _row(self, name: str, entries: Sequence[Entry]) -> list[str]:
        results = Counter(finding.result for _, finding in entries if finding.true)
        false = [finding.result == "confirmed" for _, finding in entries if not finding.true]
        return [
            name,
            *(str(results[result]) for result in _RESULTS),
            f"{sum(false)} of {len(false)}" if false else "-",
            *(_share(*_successes(entries, success)) for success in (_covered, _decided)),
        ]

    def __str__(self) -> str:
        groups = self._grouped(lambda r, f: f"{r.kind} {f.road} {f.length}") | {
            "all": self._entries
        }
        rows = [["", *_RESULTS, "false passed", "runs cover", "runs decided"]]
        rows += [self._row(name, entries) for name, entries in groups.items()]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        table = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]
        seconds, counts = Counter(), Counter(report.kind for report in self._reports)
        for report in self._reports:
            seconds[report.kind] += report.seconds
        kinds = ", ".join(f"{counts[kind]} {kind} ({seconds[kind]:.0f} s)" for kind in counts)
        empty = sum(not report.findings for report in self._reports)
        return "\n".join(
            [
                f"{len(self._reports)} cases: {kinds}; {empty} with no exact claim.",
                "The counts are of true claims. 'Decided' is among long, well-posed ones.",
                "",
                *table,
            ]
        )
