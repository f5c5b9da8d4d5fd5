PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: validate test lint derivations

validate: $(VENV)/.installed
	$(BIN)/langevin-school validate

test: $(VENV)/.installed
	$(BIN)/python -m pytest -n 2

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

derivations: $(VENV)/.installed
	for script in derivations/*.py; do $(BIN)/python $$script > $${script%.py}.md; done

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
