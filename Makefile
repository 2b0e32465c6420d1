PYTHON ?= python3
BIN := .venv/bin
AGENTS := .venv/agents

.PHONY: serve test lint check-image check-network

serve: .venv/has-service
	$(BIN)/earwise serve $(FLAGS)

test: .venv/has-tools $(AGENTS)/has-plugins
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(FLAGS)

lint: .venv/has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# These two take minutes, so CI runs neither. CONTRIBUTING.md says what they need.
check-image:
	deploy/check-image.sh

check-network: .venv/has-tools
	$(BIN)/python tests/check_network.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-service: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/has-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[test,lint]"
	touch $@ .venv/has-service

# The tests import little of this, so compiling it all would only take time.
$(AGENTS)/has-plugins: tests/service/protocols/agents/requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv $(AGENTS)
	$(AGENTS)/bin/pip install --quiet --no-compile --requirement $<
	touch $@
