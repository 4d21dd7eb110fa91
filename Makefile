PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest

.PHONY: demo test browser-test slow-test lowest-test lint types bench docs site reproduction

demo: .venv/core
	$(BIN)/gridmatch demo --out out/demo

test: .venv/all
	$(BIN)/pytest -q -n 2 --dist loadfile

browser-test: .venv/all
	@command -v chromium >/dev/null || { apt-get update -qq && apt-get install -y -qq chromium; }
	$(BIN)/pytest -q -m browser

slow-test: .venv/all
	$(BIN)/pip install -q -e '.[sam]'
	$(BIN)/pytest -q -m slow

# The lower bounds in pyproject.toml are claims, so a clean environment with just those tests them.
# Old libraries use deprecated parts of their own, newer, dependencies; that is no fault of ours.
lowest-test:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install -q --no-compile -c $(LOWEST)/pins.txt -e . hypothesis pytest
	$(LOWEST)/bin/gridmatch --help > /dev/null
	$(LOWEST)/bin/pytest -q -m '' -W ignore::DeprecationWarning tests/datasets \
		tests/api/cli/test_inspect.py tests/test_manual.py::test_the_readmes_examples_run_as_installed

lint: .venv/all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow the package-dir mapping, so it reads a tree of links with the installed layout.
types: .venv/all
	@mkdir -p build/typed/gridmatch
	@find build/typed/gridmatch -xtype l -delete
	@for path in api/* controllers datasets experiments forecasting sim; do \
		ln -sfn ../../../$$path build/typed/gridmatch/$$(basename $$path); done
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --strict -p gridmatch

bench: .venv/all build/pymgrid/done build/acnsim/done
	GRIDMATCH_PYMGRID_PYTHON=build/pymgrid/bin/python GRIDMATCH_ACNSIM_PYTHON=build/acnsim/bin/python \
		$(BIN)/gridmatch bench --out out/bench
	$(BIN)/gridmatch bench lab release --out out/bench-clone

# A peer of the Gymnasium environment, which needs an older NumPy than we do.
build/pymgrid/done:
	$(PYTHON) -m venv build/pymgrid
	build/pymgrid/bin/pip install -q python-microgrid 'numpy<2'
	@touch $@

# Likewise, a peer of the chargers.
build/acnsim/done:
	$(PYTHON) -m venv build/acnsim
	build/acnsim/bin/pip install -q acnportal==0.3.3 'numpy<2' 'setuptools<80'
	@touch $@

docs: .venv/core
	$(BIN)/python -m gridmatch.experiments.scenario.reference > docs/scenario.md

reproduction: .venv/core
	$(BIN)/gridmatch reproduce --full --out out/reproduce
	$(BIN)/gridmatch reproduce --data usc-events --seeds 10 --out out/reproduce-usc
	$(BIN)/python -m gridmatch.experiments.report.reproduction_page out/reproduce out/reproduce-usc docs/reproduction.md

# From nothing each time: Sphinx warns only about the pages that it reads anew.
site: .venv/site
	rm -rf build/site docs/gallery docs/reference
	$(BIN)/python -m sphinx -q -W --keep-going -d build/site/.doctrees docs build/site
	@echo "Open build/site/index.html"

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

.venv/all: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[cluster,grids,lab,gym,bench,dev]'
	@touch $@ .venv/core

.venv/site: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[gym,site]'
	@touch $@ .venv/core
