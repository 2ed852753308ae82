PYTHON ?= python3
BIN := .venv/bin
TESTS := tests/store tests/runtime tests/services tests/web tests/cli tests/end_to_end

# Each server that a test starts would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-postgresql lint drill drill-deploy fuzz simulate mutate bench sql pin pictures

demo: .venv/.run
	$(BIN)/ecall-gateway demo $(addprefix --map ,$(MAP)) $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -n $(if $(ECALL_TEST_DATABASE_URL),0,4) $(ARGS)

test-postgresql: .venv/.dev
	ECALL_TEST_POSTGRESQL=1 $(BIN)/pytest -n 3 $(TESTS) $(ARGS)

drill: .venv/.dev
	ECALL_TEST_DRILL_EVENTS=10000 ECALL_TEST_MIXED_EVENTS=20000 ECALL_TEST_QUEUED_SECONDS=600 \
	  $(BIN)/pytest -s -q --timeout 1800 tests/drills tests/end_to_end/test_sip_proxy.py $(ARGS)

drill-deploy: .venv/.dev
	$(BIN)/python -m tests.drills.deploy

fuzz: .venv/.dev
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m tests.fuzz $(ARGS)

simulate: .venv/.dev
	ECALL_TEST_STORIES=126000 $(BIN)/pytest -n 2 -q --timeout 0 tests/domain/crash/test_stories.py::test_stories $(ARGS)

# mutmut expects the package in src/, so it gets a copy.
mutate: .venv/.dev
	$(BIN)/pip install --quiet mutmut==3.10.0
	rm -rf build/mutate && mkdir -p build/mutate
	cp -r app build/mutate/src && cp -r tests examples pyproject.toml build/mutate
	cd build/mutate && ../../$(BIN)/mutmut run $(ARGS) && ../../$(BIN)/mutmut results

bench: .venv/.dev
	$(BIN)/pip install --quiet -r benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(ARGS)

sql: .venv/.run
	$(BIN)/ecall-gateway db sql > sql/schema.sql
	$(BIN)/ecall-gateway db roles > sql/roles.sql

pin: .venv/.dev
	$(BIN)/python -m tests.releases.record

pictures: .venv/.dev
	$(BIN)/python scripts/take_pictures.py

lint: .venv/.dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/biome lint --error-on-warnings
	node_modules/.bin/tsc

.venv/.run: requirements.txt pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.txt -e .
	touch $@

.venv/.dev: .venv/.run requirements-dev.txt
	$(BIN)/pip install --quiet -r requirements-dev.txt
	touch $@

node_modules/.installed: package.json package-lock.json
	npm ci --no-audit --no-fund
	touch $@
