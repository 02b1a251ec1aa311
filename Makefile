PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark

demo: $(VENV)/.installed-fast
	@$(BIN)/python scenarios/demo.py
	@echo "First put desim on your path:  source $(BIN)/activate"

test: $(VENV)/.installed-test $(VENV)/.installed-fast
	$(BIN)/python -m pytest -n auto --dist worksteal

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

benchmark: $(VENV)/.installed-fast
	$(BIN)/python -m tests.benchmarks.engines
	$(BIN)/python -m tests.benchmarks.users_rules
	$(BIN)/python -m tests.benchmarks.logged_runs

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("desim needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	@echo "Installing desim into $(VENV) ..."
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@
