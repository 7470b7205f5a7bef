# make test-api          fails on an incompatible change to the Go API
# make record-interface  at a release, makes today's API, flags and JSON fields the released ones
# The released interface lies in testdata/released, so neither needs git's history.

.PHONY: test-api record-interface
test: test-api

# Where the CUDA backend builds, its API is part of the check.
API_TEST = $(GO) test -count=1 . -run ReleasedAPI
ifeq ($(shell uname -sm),Linux x86_64)
API_TEST := $(CUDA_ENV) $(API_TEST) -cuda
test-api: $(CUDA_LINK)
endif

test-api:
	$(API_TEST)

record-interface: test-api
	$(API_TEST) -record
	$(GO) test ./cmd/internal/cli -run ReleasedInterface -record
