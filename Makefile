# Short names for the tasks of tasks.py, where there is make.
PYTHON ?= python3
TASKS := demo test test-slow lint docs reference benchmark gallery

.PHONY: $(TASKS) install-check

$(TASKS):
	$(PYTHON) tasks.py $@ $(ARGS)

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check $(ARGS)
