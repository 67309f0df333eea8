PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
# Nothing is compiled at install, so each module must be allowed to cache itself on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: bench demo serve test test-slow soak lint constraints

demo: .venv/.installed
	$(BIN)/tenpoint demo $(if $(PORT),--port $(PORT))

serve: .venv/.installed
	$(BIN)/tenpoint serve $(if $(PORT),--port $(PORT))

test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadscope -m "not slow" $(ARGS)

test-slow: .venv/.installed-dev
	$(BIN)/pytest -m slow $(ARGS)

soak: .venv/.installed-dev
	$(BIN)/pytest --numprocesses auto --verbose tests/simulation/soak.py $(ARGS)

bench: .venv/.installed-dev
	$(BIN)/python -m tests.benchmarks.$(or $(BENCH),run)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	home=$$(mktemp -d) && trap 'rm -rf "$$home"' EXIT && \
		DATABASE_URL= TENPOINT_HOME=$$home $(BIN)/tenpoint makemigrations --check --dry-run

# Pins what is installed now. Run it after changing the dependencies in pyproject.toml.
constraints:
	$(PIP) list --format freeze --exclude tenpoint --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tenpoint needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv

# uv installs several times as fast as pip, and from pip's own index if one is set. Where it cannot, pip does the job.
define install
	@echo "Installing Tenpoint and its libraries into .venv"
	@index=$${PIP_INDEX_URL:-$$($(PIP) config get global.index-url 2>/dev/null)}; \
	{ test -x $(BIN)/uv || $(PIP) install --quiet --no-compile --constraint constraints.txt uv; } && \
	$(BIN)/uv pip install --system-certs --python $(BIN)/python $${index:+--default-index $$index} --constraint constraints.txt --editable '$(1)' || \
	$(PIP) install --no-compile --constraint constraints.txt --editable '$(1)'
endef

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,.)
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,.[dev])
	@touch .venv/.installed $@
