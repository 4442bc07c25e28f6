.PHONY: test-estimates

# `make test` takes a few of these random bodies. Each is solved twice, once far more tightly.
BODIES ?= 200
test-estimates: $(VENV)/ready-to-test
	PARHODGE_TEST_BODIES=$(BODIES) $(BIN)/python -m pytest -q -n 2 --dist worksteal tests/adaptivity/test_accuracy_bodies.py
