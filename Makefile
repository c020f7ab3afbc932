PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := setup.py pyproject.toml $(wildcard seqmodels/_core/*/*.p[xy][dx] seqmodels/_core/simd/*)

.PHONY: help demo test lint docs sanitize arm bench clean

help: ## List the tasks. Each sets up what it needs, in .venv
	@awk -F ':.*## ' '/^[a-z]+:.*## / { printf "make %-9s %s\n", $$1, $$2 }' Makefile

demo: $(VENV)/built ## Align a small text and decode an HMM; SOURCE=a.txt TARGET=b.txt uses yours
	@$(BIN)/python examples/demo.py $(if $(SOURCE),"$$SOURCE") $(if $(TARGET),"$$TARGET")

test: $(VENV)/built $(VENV)/with-dev ## Run the tests; SEQMODELS_DATA adds those on real corpora
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/built $(VENV)/with-dev ## Run ruff, cython-lint, mypy, import-linter and the check of docstrings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint seqmodels/_core/*/*.pyx seqmodels/_core/*/*.pxd
	$(BIN)/mypy --strict seqmodels
	$(BIN)/lint-imports
	$(BIN)/python -m tests.docstrings

docs: $(VENV)/with-dev ## Build the manual and the API reference, in build/site
	$(BIN)/mkdocs build -q

# The checked kernels go into a copy of the tree, so that the fast ones stay in place.
sanitize: $(VENV)/with-dev ## Run the tests with bounds checks, AddressSanitizer and UBSan
	mkdir -p build/sanitized
	git ls-files -co --exclude-standard | tar -c -T - | tar -x -C build/sanitized
	cd build/sanitized && SEQMODELS_CHECKED=1 $(abspath $(BIN))/python setup.py -q build_ext -i
	cd build/sanitized && PYTHONPATH=$$PWD PYTHONMALLOC=malloc \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q -n auto --maxprocesses 4 --capture=sys $(ARGS)

arm: $(VENV)/with-dev ## Cross-compile for 64-bit ARM, and test under qemu-user; see docs/install.md
	tests/on_arm.sh $(ARGS)

bench: $(VENV)/built $(VENV)/with-bench ## Print our ratio to each peer; ONLY="hmmlearn python" picks
	$(BIN)/python -m benchmarks $(ONLY)

clean: ## Remove all that the other tasks made
	rm -rf $(VENV) build *.egg-info seqmodels/_core/*.so seqmodels/_core/*/*.so

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: $(KERNELS) | $(BIN)/python
	@echo "Compiling the kernels, which takes a minute or two."
	$(BIN)/python -m pip install -q -e .
	@touch $@

# An extra's packages are named directly, since installing ".[extra]" would compile again.
$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(BIN)/python -m pip install -q -r $@.txt
	@touch $@
