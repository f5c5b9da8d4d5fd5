"""The commands that judge claims: `compare`, `validate` and `run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import langevin_school as ls
from langevin_school.cli import common, suggestions
from langevin_school.cli.common import (
    DefaultSize,
    Effort,
    Json,
    ModelName,
    OutFolder,
    Scheduler,
    Seed,
    Words,
    Workers,
    argument,
    option,
)
from langevin_school.core import reports

if TYPE_CHECKING:
    from langevin_school.verdicts.scorecard import Scorecard

Patterns = Annotated[
    list[str] | None,
    argument(
        "Test only the claims whose id contains one of these, or matches it with the wildcards * "
        "and ?. By default all but the slow claims are tested.",
        "[PATTERN]...",
        suggestions.claims,
    ),
]
Full = Annotated[bool, option("Sample four times as much, and add the slow claims.", "--full")]
Listing = Annotated[bool, option("List the claims, and run nothing.", "--list")]
Verbose = Annotated[bool, option("Print every claim, however many there are.", "--verbose")]
ValidationFolder = Annotated[
    Path, option("The folder for the reports; validation-report by default.", metavar="DIR")
]
StudyFolder = Annotated[
    Path | None,
    option("The folder for the reports and the sweep; STUDY-report by default.", metavar="DIR"),
]


def _prepare(out: Path | None) -> None:
    """Announce any compiling to come, and fail now if the reports could not be written."""
    common.announce_compiling()
    if out:
        reports.check_folder(out, reports.OF_VERDICTS)


def _report(card: "Scorecard", out: Path | None, json: bool, verbose: bool = False) -> int:
    """Print the verdicts, write any reports, and return the exit status.

    The verdicts are printed first, so that a failure to write the reports loses nothing.
    """
    from langevin_school.verdicts.terminal import scorecard_text, terminal_width

    if json:
        common.print_json(card.to_dict())
    else:
        print(scorecard_text(card, terminal_width(), verbose), flush=True)
    if out:
        common.note(f"report: {ls.write_report(card, out)}")
    return 0 if card.ok else 1


def compare(
    model: ModelName,
    words: Words = None,
    n: DefaultSize = "256",
    start: common.PassageStart = None,
    threshold: common.Threshold = None,
    vary: common.Vary = None,
    between: common.Between = None,
    effort: Effort = "1",
    seed: Seed = None,
    workers: Workers = None,
    out: OutFolder = None,
    json: Json = False,
) -> int:
    """Test each prediction against simulation, and give verdicts.

    It simulates the model at your parameters, and sets every prediction that applies beside its
    measurement. A prediction is confirmed if the 95% interval of the difference lies inside a
    tolerance that was fixed beforehand, refuted if it lies outside, and otherwise inconclusive.

    Examples:
        langevin-school compare niwa kappa=0 noise=0.1 --n 8 --seed 1
    """
    built = common.model_from(model, words)
    _prepare(out)
    card = ls.compare(
        built,
        n,
        effort=effort,
        seed=seed,
        workers=workers,
        progress=True,
        start=start,
        threshold=threshold,
        vary=vary,
        between=common.ends(between),
    )
    return _report(card, out, json)


def validate(
    patterns: Patterns = None,
    full: Full = False,
    listing: Listing = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: ValidationFolder = Path("validation-report"),
    json: Json = False,
    verbose: Verbose = False,
) -> int:
    """Test the claims of the published papers against simulation.

    These are the standing claims that come with this package: what the papers state, and what its
    own theories predict. Each is confirmed, refuted or inconclusive, and the exit status is 1 if a
    verdict is not the expected one. It prints a summary, or each claim if you select only a few.
    The reports are written as JSON, JUnit XML and HTML.

    Examples:
        langevin-school validate --list
        langevin-school validate vicsek/ --seed 1
    """
    from langevin_school.papers.validate import CLAIMS
    from langevin_school.verdicts.selection import selected
    from langevin_school.verdicts.terminal import listing_text, terminal_width

    claims = selected(CLAIMS, patterns or (), full)  # which refuses a pattern that matches none
    if not listing:
        _prepare(out)
        card = ls.validate(
            *patterns or (),
            full=full,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=True,
        )
        return _report(card, out, json, verbose)
    if json:
        keys = ("id", "scope", "expected", "statement")
        rows = [{key: getattr(each, key) for key in keys} for each in claims]
        common.print_json({"claims": rows})
    else:
        print(listing_text(claims, terminal_width()))
    return 0


def run(
    study: Annotated[Path, argument("The file that describes the study.", "STUDY.toml")],
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: StudyFolder = None,
    json: Json = False,
) -> int:
    """Test your own claims, as a study file states them.

    A study is a TOML file that names a model and a sweep, or a file of data, with the figures to
    draw and the claims to judge. The verdicts are printed and reported as by `validate`, and the
    exit status is 1 if one is not the expected one. The file may give a seed, which --seed
    overrides.

    Examples:
        # Given this file, speed.toml:
        [model]
        name = "niwa"
        kappa = 1
        [run]
        n = 64
        time = 2000
        [[claims]]
        observable = "group_speed_sq"
        prediction = "finite_n"
        tolerance = "5%"

        langevin-school run speed.toml --seed 1
    """
    from langevin_school.runs.sweeps.sweep import Execution
    from langevin_school.verdicts.studies.file import read_study
    from langevin_school.verdicts.studies.run import unsaved_study

    read_study(study)  # so that a faulty one leaves no folder behind
    folder = out or Path(f"{study.stem}-report")
    _prepare(folder)
    with unsaved_study(study, folder, seed, Execution(workers, scheduler, progress=True)) as card:
        return _report(card, folder, json)
