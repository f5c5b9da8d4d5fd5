"""Set the package against exact answers in random cases, where any wrong one is its own fault.

The audit fails if a case crashes or hangs, if a prediction is wrong, if a truth is refuted, if a
falsehood is confirmed, if too few 95% intervals hold the truth, or if too few long runs decide.
"""

import argparse
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice
from textwrap import indent

from langevin_school.runs.executors.pool import worker_count

from .cases import KINDS, Audit, Report, kind_at
from .tally import Tally


def _reports(audit: Audit, indices: Sequence[int], workers: int) -> Iterator[Report]:
    if workers == 1:
        yield from map(audit.report, indices)
    else:
        with ProcessPoolExecutor(workers) as pool:
            yield from pool.map(audit.report, indices)


def _show(audit: Audit, report: Report, everything: bool) -> None:
    """Print a case's misses. That a model has no theory is only counted."""
    shown = [
        str(each)
        for each in report.findings
        if everything or (each.is_miss and (each.quantity or each.fault))
    ]
    if shown or everything:
        print(f"{report.kind}, {report.family}: {audit.command(report.index)}")
        print(indent("\n".join([report.description, *shown]), "  "), end="\n\n", flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m validation.audit", description=__doc__)
    parser.add_argument("--cases", type=int, default=360)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kind", choices=KINDS, help="run only cases of this kind")
    parser.add_argument("--only", type=int, metavar="INDEX", help="show all findings on one case")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    parser.add_argument("--effort", type=float, default=1.0, help="of compare, for Niwa's model")
    parser.add_argument("--whole", action="store_true", help="run every claim of compare (slow)")
    options = parser.parse_args(arguments)
    if min(options.cases - 1, options.seed, options.only or 0) < 0:
        parser.error("--cases must be at least 1, and --seed and --only at least 0")
    audit, is_alone = Audit(options.seed, options.effort, options.whole), options.only is not None
    wanted = (index for index in count() if options.kind in (None, kind_at(index)))
    indices = [options.only] if is_alone else list(islice(wanted, options.cases))
    reports = []
    for report in _reports(audit, indices, min(worker_count(options.workers), len(indices))):
        _show(audit, report, is_alone)
        reports.append(report)
    tally = Tally(reports)
    failures = [f"FAILED: {reason}" for reason in tally.failures()]
    print(tally, "", *(failures or ["The audit passes."]), sep="\n")
    return int(bool(failures))


if __name__ == "__main__":
    raise SystemExit(main())
