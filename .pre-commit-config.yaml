# The checks of CI, with the tools that `make lint` installs. Set up with `.venv/bin/pre-commit install`.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the import layers
        entry: make lint
        language: system
        types: [python]
        pass_filenames: false
