# Each target sets up .venv first. `make PYTHON=/path/to/python3.12 app` picks the interpreter.
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
PYTHON ?= $(shell for p in python3.12 python3 python3.13 python3.14 python; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo $$p && break; done)
PYTEST_ARGS ?= -n 2

.PHONY: app gallery lab quick test lint docs install pins

app gallery lab: $(INSTALLED)
	$(BIN)/wearbench $@ $(ARGS)

# The inner loop: the tests that sample little, and start no browser or notebook.
QUICK = tests/test_layout.py tests/test_public_api.py tests/readings tests/model tests/simulation \
	tests/reference tests/inference/sampling tests/prediction/test_life_and_forecast.py \
	tests/prediction/pace/test_pace_change.py tests/fits/test_interface.py tests/fits/test_storage.py \
	tests/decisions tests/standards tests/widgets/kit

quick: $(INSTALLED)
	$(BIN)/pytest $(PYTEST_ARGS) $(QUICK)

docs: $(INSTALLED)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs docs/_build

# The workers already fill the cores, and idle BLAS threads would spin on them.
test quick: export OPENBLAS_NUM_THREADS = 1

test: $(INSTALLED)
	$(BIN)/pytest $(PYTEST_ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

# Record the versions now in .venv as the ones to install everywhere.
pins:
	$(BIN)/uv pip freeze --quiet --python $(BIN)/python --exclude-editable --exclude pip > constraints.txt
	$(BIN)/uv pip compile --quiet --python $(BIN)/python --no-header --no-annotate \
		--constraint constraints.txt pyproject.toml > binder/requirements.txt

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "wearbench needs Python 3.12 or later. Install it, or run: make PYTHON=/path/to/python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt uv

# uv writes no bytecode unless asked, and without it every start takes seconds longer.
$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/uv
	$(BIN)/uv pip install --python $(BIN)/python --compile-bytecode --constraint constraints.txt --editable ".[dev]"
	touch $@
