site_name: langevin-school
site_description: Check theories of collective motion against simulation and real animals.
use_directory_urls: false  # so that site/index.html can be read with no server; search needs one

theme:
  name: material
  font: false  # the theme would fetch its own from the network
  icon:
    logo: material/fish
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra_css:
  - style/manual.css

hooks:
  - docs/tools/hooks.py
watch:
  - README.md
  - CONTRIBUTING.md
  - CHANGELOG.md
exclude_docs: |
  /tools/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - attr_list
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions:
              - docs/tools/reference.py:RuntimeDocstrings
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false  # a test checks them, and can see `__new__` too
              returns_multiple_items: false
              returns_named_value: false
            line_length: 88
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - Tutorial: tutorial.md
      - examples.md
      - A notebook: examples/own_theory.md
  - Your model:
      - Particles:
          - particles.md
          - gallery.md
      - Forces:
          - schools.md
          - school-terms.md
          - own-law.md
          - formulas.md
      - Equations:
          - equations.md
          - equation-reference.md
      - Code and data:
          - own-code.md
          - own-observable.md
          - own-data.md
  - Runs:
      - Experiments:
          - sweeps.md
          - transitions.md
          - hysteresis.md
          - scaling.md
          - disturbances.md
      - In practice:
          - observables.md
          - long-runs.md
          - clusters.md
          - performance.md
          - numerics.md
  - Verdicts:
      - Making claims:
          - verdicts.md
          - studies.md
          - own-claims.md
      - The statistics:
          - error-bars.md
          - rechecks.md
          - control-variates.md
          - power-laws.md
          - audit.md
  - Real animals:
      - Measuring:
          - tracks.md
          - reading.md
          - curves.md
      - Fitting:
          - fitting.md
          - fit-checks.md
          - series.md
          - fit-method.md
          - real-fish.md
  - Theory:
      - theories.md
      - particle-theory.md
      - Niwa's model:
          - niwa.md
          - closure.md
          - mean-field.md
          - full-model.md
          - niwa-onset.md
          - niwa-spectra.md
          - niwa-size.md
      - Other schools:
          - fixed-speed.md
          - linear-drag.md
      - Derivations:
          - How to get one: derivations.md
          - derivations/thrust.md
          - derivations/sphere.md
          - derivations/closure.md
          - derivations/langevin.md
          - derivations/fokker_planck.md
          - derivations/onset.md
          - derivations/spectra.md
          - derivations/exact.md
          - derivations/finite_n_and_growth.md
          - derivations/full_model.md
  - The papers:
      - Findings:
          - findings.md
          - validation/scorecard.md
          - paper_figs/README.md
      - Agent models:
          - agent-models.md
          - aoki.md
          - zheng.md
          - moore.md
          - viscido.md
          - couzin.md
      - bibliography.md
  - Reference:
      - commands.md
      - formats.md
      - Python:
          - api.md
          - api/models.md
          - api/theory.md
          - api/runs.md
          - api/verdicts.md
          - api/tracks.md
          - api/figures.md
          - api/results.md
          - api/claims.md
          - api/errors.md
      - CHANGELOG.md
      - For developers:
          - CONTRIBUTING.md
          - architecture.md
