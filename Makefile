PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip
LOCKED := --constraint requirements.lock
WITH_TEST_TOOLS := .[airflow,dev]

# Only what is imported gets compiled to bytecode. If that were not kept, every command would start seconds later.
unexport PYTHONDONTWRITEBYTECODE

# uv installs several times faster than pip. It ignores pip's settings, so pip serves where those name an index of
# their own, and where uv fails.
define install
	@echo "Installing into .venv: $(1)"
	@{ ! $(PIP) config list | grep -Eq '\.(index-url|no-index)=' \
		&& $(PIP) install --quiet uv \
		&& UV_SYSTEM_CERTS=1 $(BIN)/uv pip install --python $(BIN)/python $(LOCKED) --editable '$(2)'; } \
		|| $(PIP) install --no-compile $(LOCKED) --editable '$(2)'
	@$(BIN)/python -c "import lastmile.api, lastmile.cli.app"
endef

.PHONY: demo install test test-system lint lock

demo: install
	$(BIN)/lastmile demo

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

# Needs Debian's redis-server, chromium, poppler-utils, pgbouncer, postgresql-15, nginx-light and openssl, and micromamba.
test-system: .venv/installed-dev
	$(BIN)/pytest -m system

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock: $(BIN)/python
	$(PIP) install --quiet uv
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --no-header --output-file requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml requirements.lock | $(BIN)/python
	$(call install,lastmile and its dependencies,.)
	@touch $@

.venv/installed-dev: pyproject.toml requirements.lock | $(BIN)/python
	$(call install,lastmile with Airflow and the test tools,$(WITH_TEST_TOOLS))
	@touch $@ .venv/installed
