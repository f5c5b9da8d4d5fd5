"""`compare`, `validate` and `run`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import langevin_school as ls
from langevin_school.cli import common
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
    option,
)

if TYPE_CHECKING:
    from langevin_school.verdicts.scorecard import Scorecard


def _judge(work: Callable[[], "Scorecard"], out: Path | None, json: bool) -> int:
    """Print the verdicts before the reports are written, so that a failure there loses nothing."""
    from langevin_school.core.files import in_folder
    from langevin_school.report.write import NAMES

    common.announce_compiling()
    if out:
        in_folder(out, NAMES)
    card = work()
    if json:
        common.print_json(card.to_dict())
    else:
        print(card, flush=True)
    if out:
        common.note(f"report: {ls.write_report(card, out)}")
    return 0 if card.ok else 1


def compare(
    model: ModelName,
    words: Words = None,
    n: DefaultSize = "256",
    start: common.PassageStart = None,
    threshold: common.Threshold = None,
    effort: Effort = "1",
    seed: Seed = None,
    workers: Workers = None,
    out: OutFolder = None,
    json: Json = False,
) -> int:
    """Test every prediction that applies, at your own parameters."""
    built = common.model_from(model, words)
    options = {"effort": effort, "seed": seed, "workers": workers, "progress": True}
    passage = {"start": start, "threshold": threshold}
    return _judge(lambda: ls.compare(built, n, **options, **passage), out, json)


def validate(
    patterns: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATTERN]...", help="Part of a claim's id, or a glob."),
    ] = None,
    full: Annotated[bool, option("Tighter intervals, and the slow claims.", "--full")] = False,
    listing: Annotated[bool, option("List the claims; run nothing.", "--list")] = False,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path, typer.Option(help="Folder for the reports.", metavar="DIR")] = Path(
        "validation-report"
    ),
    json: Json = False,
) -> int:
    """Test the standing claims, and write JSON, JUnit and HTML reports."""
    from langevin_school.papers.validate import CLAIMS
    from langevin_school.verdicts.selection import selected
    from langevin_school.verdicts.terminal import listing_text, terminal_width

    claims = selected(CLAIMS, patterns or (), full)
    if not listing:
        options = {"full": full, "seed": seed, "workers": workers, "scheduler": scheduler}
        return _judge(lambda: ls.validate(*patterns or (), **options, progress=True), out, json)
    if json:
        keys = ("id", "scope", "expected", "statement")
        common.print_json({"claims": [{key: getattr(c, key) for key in keys} for c in claims]})
    else:
        print(listing_text(claims, terminal_width()))
    return 0


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml")],
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, option("Folder for the reports; default STUDY-report.", metavar="DIR")
    ] = None,
    json: Json = False,
) -> int:
    """Run a study: a sweep or a file of data, its figures and your own claims."""
    from langevin_school.verdicts.study_file import read_study

    read_study(study)  # so that a faulty one leaves no folder behind
    folder = out or Path(f"{study.stem}-report")
    options = {"seed": seed, "workers": workers, "scheduler": scheduler, "progress": True}
    return _judge(lambda: ls.run_study(study, out=folder, **options), folder, json)
