# Each target sets up what it needs in .venv, from Python 3.11 alone.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint requirements.txt --editable
# pip would compile on one core. Like pip, this overlooks the few files of some packages that do not compile.
COMPILE := $(BIN)/python -W ignore -m compileall -qq -j 0 .venv/lib || true

.PHONY: demo up test test-quick test-sweeps test-system test-histories lint translations mutants bench bench-airflow studies

demo: .venv/core
	$(BIN)/fairnav demo

# make up ARGS=--demo
up: .venv/airflow
	$(BIN)/fairnav up $(ARGS)

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

# Those that need no database and no recorded market. They take under a minute.
test-quick: .venv/dev
	$(BIN)/pytest -m "not (database or slow or system or sweep)" $(ARGS)

# Those that go through a whole year or market. With them, CI would take over ten minutes.
test-sweeps: .venv/dev
	$(BIN)/pytest --numprocesses 2 -m sweep $(ARGS)

# A real scheduler with a browser and under a shifted clock, and Celery workers with Redis. It takes some minutes.
test-system: .venv/dev
	.ci/system-packages chromium redis-server faketime
	$(BIN)/pytest -m system $(ARGS)

# Many more random histories than `make test` plays. SEED=7 picks others.
test-histories: .venv/dev
	HISTORIES=30 HISTORY_STEPS=30 HISTORY_SEED=$(or $(SEED),13) $(BIN)/pytest -m sweep tests/history/test_random_histories.py

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Adds the texts that are new in the code to pipeline/reports/locale/ru.po, for you to translate.
translations: .venv/dev
	$(BIN)/python -m pipeline.reports.extraction

# Do the tests notice small changes to the valuation code? make mutants ARGS=pipeline/holdings/reserve.py
mutants: .venv/mutants
	$(BIN)/python -m benchmarks.mutants $(ARGS)

bench: .venv/dev
	$(BIN)/python -m benchmarks.speed $(ARGS)

bench-airflow: .venv/dev
	$(BIN)/python -m benchmarks.dag_runs $(ARGS)

# The measured accuracy that the docs quote.
studies: .venv/dev
	$(BIN)/python -m benchmarks.studies $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing fairnav into .venv"
	$(INSTALL) .
	@$(COMPILE)
	touch $@

.venv/airflow: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing fairnav and Airflow into .venv"
	$(INSTALL) '.[airflow]'
	@$(COMPILE)
	touch .venv/core $@

.venv/dev: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing fairnav, Airflow and the test tools into .venv"
	$(INSTALL) '.[airflow,dev]'
	@$(COMPILE)
	touch .venv/core .venv/airflow $@

.venv/mutants: .venv/dev
	@echo "Installing mutmut into .venv"
	$(INSTALL) '.[mutants]'
	touch $@
