PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint bench check-install pins

install: .venv/.runtime

demo: install
	$(BIN)/gridnight demo

test: .venv/.dev
	scripts/test-tools.sh
	$(BIN)/python -m compileall -q analytics dags migrations
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadgroup --no-loadscope-reorder $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# One to three hours in full. ARGS="--sizes 100 --parts steady peer" takes minutes.
bench: .venv/.dev
	VENV=.venv-peers PYTHON=$(PYTHON) scripts/install.sh -r benchmarks/requirements-fleet.txt
	$(BIN)/python -m benchmarks.fleet --peer-python .venv-peers/bin/python $(ARGS)

check-install:
	PYTHON=$(PYTHON) scripts/check-install.sh

# Pin anew after editing the dependencies in pyproject.toml. ARGS=--upgrade moves every pin.
pins: install
	$(BIN)/uv pip compile --quiet --no-header --no-annotate pyproject.toml -o requirements.txt $(ARGS)
	$(BIN)/uv pip compile --quiet --no-header --no-annotate pyproject.toml --extra celery --group dev \
		--constraint requirements.txt -o requirements-dev.txt $(ARGS)

.venv/.runtime: requirements.txt pyproject.toml
	PYTHON=$(PYTHON) scripts/install.sh -r requirements.txt -e .
	touch $@

.venv/.dev: .venv/.runtime requirements-dev.txt requirements-neural.txt
	scripts/install.sh -r requirements-dev.txt
	$(BIN)/pip install --quiet -r requirements-neural.txt
	touch $@
