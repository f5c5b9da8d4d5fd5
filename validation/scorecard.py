"""Run every standing claim in full, and write the scorecard beside this file."""

from pathlib import Path

import langevin_school as ls

card = ls.validate(full=True, seed=1, progress=True)
lines = [
    "# Scorecard",
    "",
    f"Every standing claim, as `langevin-school validate --full --seed 1` judges it: {card.tally}.",
    "A verdict in brackets is too close to the tolerance's edge to be expected on every seed.",
    "`make scorecard` writes this page.",
]
source = None
for each in card:
    if source != (source := each.id.partition("/")[0]):
        header = "| Claim | Statement | Predicted | Measured (95%) | Tolerance | Verdict | Note |"
        lines += ["", f"## {source}", "", header, "|---" * 7 + "|"]
    cells = (
        f"`{each.id.partition('/')[2]}`",
        each.statement.replace("<", "&lt;"),
        f"{each.predicted:.4g}",
        "{:.4g} ({:.4g} to {:.4g})".format(each.measured, *each.interval),
        f"{each.tolerance:.2g}",
        each.verdict if each.expected else f"({each.verdict})",
        each.note,
    )
    lines.append(f"| {' | '.join(cells)} |")
Path(__file__).with_suffix(".md").write_text("\n".join(lines) + "\n", encoding="utf-8")
print(card.tally, *(each.id for each in card if not each.as_expected))
raise SystemExit(not card.ok)
