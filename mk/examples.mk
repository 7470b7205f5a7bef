.PHONY: test-examples
test: test-examples

# The Go examples run, and Python's libraries read a run as trimap does.
test-examples: build .tools/python/installed
	$(GO) run ./examples/quickstart
	$(GO) run ./examples/potential
	bin/trimap run --config examples/quick.toml --save-configs --save-proposals --device cpu --quiet --force --out .tools/example-run
	$(GO) run ./examples/binder .tools/example-run/binder.svg .tools/example-run/result.json
	.tools/python/bin/python examples/read_run.py .tools/example-run
