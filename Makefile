PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SCENARIOS = tests/data/scenarios

.PHONY: demo show test quick simulate lint accuracy bench-display bench bench-load bench-faults bench-memory reference

demo: $(VENV)/.runs
	$(BIN)/sceewlog --playback $(SCENARIOS)/elm.xml --config-file $(SCENARIOS)/elm.cfg
	@echo; cat sceewlog-out/reports/elm2020_report.txt
	@echo; echo "The messages are in sceewlog-out/activemq. Open sceewlog-out/reports/elm2020_report.html in a browser."

show: $(VENV)/.serves
	$(BIN)/sceewlog --playback tests/data/recordings/ridgecrest/bus.txt.gz --config-file /dev/null --show $(ARGS)

test: $(VENV)/.develops
	$(BIN)/pytest -n 3 $(ARGS)

quick: $(VENV)/.develops
	$(BIN)/pytest -n 2 -m quick $(ARGS)

simulate: $(VENV)/.develops
	$(BIN)/python -m tests.simulation $(ARGS)

lint: $(VENV)/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.develops
	$(BIN)/python -m bench $(ARGS)

bench-load: $(VENV)/.develops
	$(BIN)/python -m bench --load $(ARGS)

bench-faults: $(VENV)/.develops
	$(BIN)/python -m bench --faults $(ARGS)

bench-memory: $(VENV)/.develops
	$(BIN)/python -m bench --memory $(ARGS)

bench-display: $(VENV)/.develops
	$(BIN)/python -m bench.display $(ARGS)

accuracy: $(VENV)/.develops
	$(BIN)/python -m bench.accuracy $(ARGS)

reference: $(VENV)/.develops
	$(BIN)/python tools/make_reference.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	@touch $@

$(VENV)/.serves: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[serve]'
	@touch $@

$(VENV)/.develops: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[dev]'
	@touch $@
