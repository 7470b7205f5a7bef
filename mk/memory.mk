.PHONY: test-memory

# Each estimate of memory against the peak of a large run, under the lowest ulimit -v that it accepts.
# It needs Linux and 8 GB. `make test` has the small runs.
test-memory:
	$(GO) test ./cmd/internal/cli -count 1 -timeout 1h -v -run EstimatesOfMemory -large
