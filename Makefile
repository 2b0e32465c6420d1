PYTHON ?= python3
BIN := .venv/bin

.PHONY: serve test lint

serve: .venv/has-service
	$(BIN)/earwise serve $(FLAGS)

test: .venv/has-tools
	$(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(FLAGS)

lint: .venv/has-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-service: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/has-tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable ".[test,lint]"
	touch $@ .venv/has-service
