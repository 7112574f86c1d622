PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test bench accuracy memory compiled clean

demo: $(VENV)/installed-plot
	$(BIN)/rawfmt demo demo --force

test: $(VENV)/installed-test compiled
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

bench: $(VENV)/installed-bench compiled
	@echo '| Work | rawfmt | Against | Its time | Ratio | Target |'
	@echo '|---|---|---|---|---|---|'
	@for script in tests/benchmarks/bench_*.py; do $(BIN)/python $$script || exit 1; done

accuracy: $(VENV)/installed-bench
	@for script in tests/benchmarks/accuracy_*.py; do $(BIN)/python $$script || exit 1; done

memory: $(VENV)/installed-data
	@$(BIN)/python tests/benchmarks/memory.py

# An installed wheel has its bytecode; an editable install may not, which would slow every process that is started.
compiled: | $(BIN)/python
	@$(BIN)/python -m compileall -q rawfmt plugins

clean:
	rm -rf $(VENV) demo

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
