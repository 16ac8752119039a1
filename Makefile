# Every target sets up what it needs first. docs/install.md explains the variables.
PETSC ?= auto
PYTHON ?=
WORKERS ?= 2
TESTS ?=
export PETSC PYTHON

BIN := .venv/bin

.PHONY: help setup demo test test-fast test-cluster lint bench dist clean
.NOTPARALLEL:

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## /make \1\t/p' Makefile | expand -t 20

setup: ## install PETSc, SLEPc and MPI where they are missing, and build .venv
	@bash scripts/setup.sh mesh

demo: setup ## reduce the RC ladder on 2 ranks, into out/demo
	bash scripts/mpirun.sh 2 $(BIN)/qbmor reduce rc-ladder --out out/demo

test: ## run the tests; TESTS='-k burgers' passes words to pytest
	@bash scripts/setup.sh test
	$(BIN)/python -m pytest --numprocesses $(WORKERS) --dist load --maxschedchunk 8 $(TESTS)

test-fast: ## run those that start no process and no long reduction
	@bash scripts/setup.sh test
	$(BIN)/python -m pytest --numprocesses $(WORKERS) -m 'not slow and not cluster' $(TESTS)

test-cluster: ## run the job scripts on a private SLURM of four nodes
	@bash scripts/setup.sh test
	bash scripts/test-cluster.sh

lint: ## check style, format and types
	@bash scripts/setup.sh dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/shellcheck --external-sources .ci/run scripts/*.sh slurm/*

bench: ## compare with pyMOR
	@bash scripts/setup.sh test
	PATH="$$PWD/$(BIN):$$PATH" $(BIN)/python drivers/peers.py

dist: ## build a wheel and a source archive in dist/
	@bash scripts/setup.sh dev
	$(BIN)/python -m build

clean: ## remove .venv, .conda, builds and caches, but not out/
	rm -rf .venv .conda build dist *.egg-info .mypy_cache .ruff_cache .pytest_cache .hypothesis
