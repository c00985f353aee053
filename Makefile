PYTHON ?= python3
BIN := .venv/bin
COMMA := ,

.PHONY: demo test lint

demo: .venv/installed
	$(BIN)/cfmpc run reach_behind_obstacle

test: .venv/installed
	$(BIN)/pytest --numprocesses=2 --dist=loadfile

lint: .venv/installed
	$(BIN)/pip install --quiet --editable ".[lint]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A sourced ROS 2 supplies rclpy; without one it comes from wheels.
EXTRAS := test$(if $(ROS_DISTRO),,$(COMMA)ros)

.venv/installed: setup.py
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv, which takes a minute or two"
	$(BIN)/pip install --quiet --editable ".[$(EXTRAS)]"
	touch $@
