PYTHON ?= python3
VENV ?= .venv
CASES ?= 360
BASE ?= HEAD
BIN = $(VENV)/bin
PAPERS = niwa aoki zheng moore viscido ours omega

.PHONY: validate test test-long lint generic package lowest docs pages derivations figures scorecard audit bench bench-fit against

# These keep every core busy themselves, so BLAS's own threads would only spin.
validate audit package scorecard against: export OPENBLAS_NUM_THREADS ?= 1

validate: $(VENV)/.installed
	$(BIN)/langevin-school validate

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 -m 'not long' --dist worksteal

# The code of the manual, and the tests that need long runs.
test-long: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 -m long --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The kernels again, compiled for a processor with no vector extensions. This is nearly all
# compiling, which a second process would only repeat.
generic: $(VENV)/.dev
	NUMBA_CPU_NAME=generic $(BIN)/python -m pytest tests/kernels tests/observables \
		tests/models/test_agent_rules.py tests/models/test_integrators.py \
		-k 'not moments and not sdeint'

package: $(VENV)/.installed
	.ci/package $(BIN)/python

lowest: $(VENV)/.dev
	.ci/lowest $(BIN)/python $(TESTS)

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# The output and the pictures on the manual's pages, and in the notebook.
pages: $(VENV)/.dev
	$(BIN)/python docs/tools/pages.py $(PAGES)

derivations: $(VENV)/.installed
	for script in derivations/*.py; do $(BIN)/python $$script > $${script%.py}.md || exit; done

figures: $(VENV)/.installed
	for paper in $(PAPERS); do $(BIN)/python paper_figs/$$paper.py || exit; done

scorecard: $(VENV)/.installed
	$(BIN)/python validation/scorecard.py

# Random equations, schools and series against exact answers.
audit: $(VENV)/.installed
	$(BIN)/python -m validation.audit --cases $(CASES)

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/particles.py
	$(BIN)/python benchmarks/step_bias.py

bench-fit: $(VENV)/.bench
	$(BIN)/python benchmarks/fit_peer.py

# Seeded results and run times, here and at the commit BASE.
against: $(VENV)/.installed
	$(BIN)/python benchmarks/against.py $(BASE) $(ONLY)

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# An extra brings in all that the plain install has, so that one is marked as made too.
# uv installs so many packages a minute sooner, but only pip reads pip's settings, such as a mirror.
$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/python -m uv pip install --quiet --editable '.[$*]' \
		|| $(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $(VENV)/.installed $@
