"""A scorecard as one HTML page."""

from langevin_school.figures.plot import figure_of
from langevin_school.report.claim_figure import DPI, chart_figure
from langevin_school.report.overview import overview_figure
from langevin_school.report.pages import embedded, render
from langevin_school.verdicts import outline
from langevin_school.verdicts.glossary import SCOPES, VERDICTS
from langevin_school.verdicts.scorecard import Scorecard

_MOST_UNFOLDED = 12  # with more claims than this, each one's figure waits for a click


def _filters(sections: list[outline.Section], rows: list[outline.Row]) -> dict[str, dict[str, str]]:
    """For each filter that offers a choice, the label of each option.

    The options go into the style sheet, so none of them is a user's text.
    """
    verdicts, scopes = {row.verdict for row in rows}, {row.scope for row in rows}
    filters = {
        "paper": {str(number): section.title for number, section in enumerate(sections, 1)},
        "verdict": {name: name for name in VERDICTS if name in verdicts},
        "scope": {name: scope.label for name, scope in SCOPES.items() if name in scopes},
    }
    return {name: options for name, options in filters.items() if len(options) > 1}


def scorecard_page(card: Scorecard) -> str:
    sections, rows = outline.sections_of(card), outline.rows_of(card)
    return render(
        "scorecard",
        title=card.title,
        answers=outline.answers_of(card),
        opening=[
            (card.questions.get(topic, topic), chart, embedded(chart_figure(chart), DPI))
            for topic, chart in card.charts.items()
        ],
        answer_table=outline.answer_table(card) if card.table else None,
        tally_table=outline.tally_table(card) if len(sections) > 1 else None,
        rows=rows,
        sections=sections,
        tallies=outline.tallies,
        expectation=outline.expectation(card),
        ok=card.ok,
        legend=outline.legend(rows),
        filters=_filters(sections, rows),
        unfolded=len(card) <= _MOST_UNFOLDED,
        overview=embedded(overview_figure(sections), DPI) if len(card) > 1 else None,
        images={each.id: embedded(chart_figure(each.chart, each), DPI) for each in card},
        figures=[
            (title, embedded(figure_of(of, observable=name))) for title, of, name in card.figures
        ],
    )
