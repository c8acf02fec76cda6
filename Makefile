PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs

demo: .venv/installed
	mkdir -p demo
	$(BIN)/undercount simulate -o demo/counts.tsv --metadata demo/groups.tsv
	$(BIN)/undercount analyze demo/counts.tsv --metadata demo/groups.tsv --formula group -o demo/results
	@for table in diversity community taxon; do echo; head -4 demo/results/$${table}_tests.tsv | cut -f1-6; done
	@echo; echo "Open demo/results/report.html in a browser."

test: .venv/installed-dev
	$(BIN)/pytest -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/installed-docs
	$(BIN)/mkdocs build
	@echo; echo "Open site/index.html in a browser."

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv/installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@
