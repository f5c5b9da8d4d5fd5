site_name: langevin-school
theme: readthedocs
hooks:
  - docs/outside.py
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
nav:
  - Home: index.md
  - Using it:
      - tutorial.md
      - schools.md
      - theories.md
      - equations.md
      - own-law.md
      - derivations.md
      - own-code.md
      - sweeps.md
      - long-runs.md
      - studies.md
      - own-claims.md
      - reading.md
      - tracks.md
      - curves.md
      - fitting.md
      - series.md
      - real-fish.md
  - Findings:
      - findings.md
      - validation/scorecard.md
      - Gallery: paper_figs/README.md
  - Reference:
      - formulas.md
      - niwa.md
      - full-model.md
      - agent-models.md
      - observables.md
      - verdicts.md
      - formats.md
      - api.md
      - performance.md
      - architecture.md
