PYTHON ?= python3
BUDGET ?= quick
BIN = .venv/bin

.PHONY: app lab test lint figures notebooks docs benchmark

app: .venv/installed
	$(BIN)/polarlab app

lab: .venv/installed
	$(BIN)/polarlab lab notebooks

test: .venv/installed
	$(BIN)/python -P -m polarlab.cli.warm
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --builder dummy \
		--define root_doc=api --define include_patterns=api.rst docs build/docstrings

figures: .venv/installed
	$(BIN)/polarlab figures --budget $(BUDGET) --output figures

notebooks: .venv/installed
	$(BIN)/python docs/notebooks.py

docs: .venv/installed
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/site

benchmark: .venv/installed
	$(BIN)/python benchmarks/decoders.py
	$(BIN)/python benchmarks/search.py
	$(BIN)/python benchmarks/cluster.py
	$(BIN)/python benchmarks/estimates.py speed
	$(BIN)/python benchmarks/widgets.py

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[cluster,dev]'
	touch $@
