PYTHON ?= python3
BIN := .venv/bin
FOLDERS := cli datasets demography estimation reports
WORKERS := --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: demo test docs lint check-slow check-install check-released check-pandas-3 clean

demo: .venv/.has-package
	$(BIN)/lexisfit demo --out demo

test: .venv/.has-test
	$(BIN)/pytest $(WORKERS)

docs: .venv/.has-docs
	$(BIN)/mkdocs build

# mypy and import-linter cannot follow an editable install, so they read the folders
# through links laid out as the installed package is.
lint: .venv/.has-test .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/source/lexisfit
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/source/lexisfit/$$folder; done
	MYPYPATH=build/source $(BIN)/mypy $(FOLDERS:%=-p lexisfit.%)
	PYTHONPATH=build/source $(BIN)/lint-imports

check-slow: .venv/.has-test
	$(BIN)/pytest -m slow -s

check-install: .venv/.has-test
	PYTHON=$(PYTHON) bash .ci/check-install

check-released: .venv/.has-test
	if [ -f ../shared/tools/released.py ]; then $(BIN)/python ../shared/tools/released.py; \
	else echo "Skipped: there is no ../shared/tools/released.py."; fi

# pip can settle on pandas 3 by taking an older lifelines, so the readers are tested on that too.
check-pandas-3:
	$(PYTHON) -m venv build/pandas-3
	build/pandas-3/bin/pip install --quiet --editable ".[test]" "pandas>=3"
	build/pandas-3/bin/pytest $(WORKERS) tests/datasets

clean:
	rm -rf .venv build dist demo *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.has-package: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
