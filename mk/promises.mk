# make test-api          fails on an incompatible change to the Go API
# make record-interface  at a release, makes today's API, flags and JSON fields the released ones
# The released interface lies in testdata/released, so neither needs git's history.

.PHONY: test-api record-interface
test: test-api

APIDIFF_VERSION := v0.0.0-20261121134650-e1094eeca1b5
APIDIFF         := .tools/apidiff-$(APIDIFF_VERSION)/apidiff
RELEASED_API    := testdata/released/api.export

$(APIDIFF):
	GOBIN='$(CURDIR)/$(@D)' $(GO) install golang.org/x/exp/cmd/apidiff@$(APIDIFF_VERSION)

# Where the CUDA backend builds, its API is part of the check.
ifeq ($(shell uname -sm),Linux x86_64)
APIDIFF_ENV = $(CUDA_ENV) GOFLAGS='$(GOFLAGS) -tags=trimapcuda'
test-api record-interface: $(CUDA_LINK)
else
APIDIFF_UNSEEN := | grep -v kernels/cuda
endif

# apidiff exits with 0 whatever it finds.
test-api: $(APIDIFF)
	$(APIDIFF_ENV) $(APIDIFF) -m -incompatible $(RELEASED_API) trimap >.tools/api-breaks 2>.tools/api-log || { cat .tools/api-log; exit 1; }
	@if grep . .tools/api-breaks $(APIDIFF_UNSEEN); then echo 'these changes break programs written against the release'; exit 1; fi

record-interface: test-api
	$(APIDIFF_ENV) $(APIDIFF) -m -w $(RELEASED_API) trimap
	$(GO) test ./cmd/internal/cli -run ReleasedInterface -record
