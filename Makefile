PYTHON ?= python3
BIN := .venv/bin
COMMA := ,

.PHONY: demo check test lint

demo: .venv/installed
	$(BIN)/cfmpc run reach_behind_obstacle

# The quick check: lint, types, the layers, and the tests that are not marked as slow.
check: lint
	$(BIN)/pytest -m "not slow" --numprocesses=auto --maxprocesses=4 --dist=loadfile

# A short run fills the cache, or each worker would. Three workers keep two cores busy, as many
# tests wait for nodes or a browser.
test: .venv/installed
	-$(BIN)/cfmpc run throw_forward --out .venv/first_run
	$(BIN)/pytest --numprocesses=3 --dist=loadfile --no-loadscope-reorder --durations=20

lint: .venv/linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A sourced ROS 2 supplies rclpy. Without one it comes from wheels, where there are any.
EXTRAS := test$(if $(ROS_DISTRO),,$(COMMA)ros)

.venv/installed: setup.py
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv, which takes a minute or two"
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@

.venv/linters: .venv/installed
	$(BIN)/pip install --quiet --editable ".[lint]"
	touch $@
