PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/installed
	mkdir -p demo
	$(BIN)/undercount simulate -o demo/counts.tsv --metadata demo/groups.tsv
	$(BIN)/undercount estimate demo/counts.tsv -o demo/composition.tsv --diversity demo/diversity.tsv \
		--metadata demo/groups.tsv --report demo/report.html
	@for table in counts composition diversity; do echo; echo demo/$$table.tsv; head -4 demo/$$table.tsv | cut -f1-4; done
	@echo; echo "Open demo/report.html in a browser."

test: .venv/installed-dev
	$(BIN)/pytest -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
