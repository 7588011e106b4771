PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: all test lab refresh html browser bench clean

all: $(VENV)/.base  ## run the paper's notebooks and regenerate figures/
	$(BIN)/rnlib reproduce --out results --figures figures

test: $(VENV)/.dev  ## lint, check types, run the tests, and compare every notebook's outputs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q
	OMP_NUM_THREADS=1 $(BIN)/pytest -q --nbval --nbval-current-env -n 2 --dist loadscope notebooks

lab: $(VENV)/.dev  ## open the book in JupyterLab
	JUPYTER_PREFER_ENV_PATH=1 $(BIN)/jupyter lab notebooks/00_start_here.ipynb

refresh: $(VENV)/.dev  ## store new outputs in notebooks/, after an edit
	$(BIN)/rnlib reproduce all --out results
	cp results/notebooks/[0-9]*.ipynb notebooks/
	$(BIN)/python docs/build.py claims

html: $(VENV)/.dev  ## export the book as linked pages
	$(BIN)/python docs/build.py html results/html

browser: $(VENV)/.dev  ## read the book in JupyterLab under headless Chromium
	$(BIN)/pytest -q tests/browser

bench: $(VENV)/.dev  ## chapter 21 at full size; it takes about 10 minutes and 4 GB
	$(BIN)/rnlib reproduce 21 --out results -p rows 1000000 -p outlier_rows 20000 \
		-p image_side 512 -p polynomials 50 -p total_degree 69 -p photo_width 4000 \
		-p dimension 50 -p pairs 10000 -p file_rows 1000000

clean:
	rm -rf results notebooks/results

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rnlib needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	@echo "Installing rnlib into $(VENV) ..."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	@echo "Installing rnlib and its development tools into $(VENV) ..."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.base
