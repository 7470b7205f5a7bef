# make          builds bin/trimap
# make test     runs every test; what they need is installed into .tools/
# make lint     runs golangci-lint, go vet, ruff and mypy
# make install  copies the binaries and shell completions under PREFIX
# make dist     builds release archives under dist/
# mk/*.mk add cuda, mpi, test-arm64, validate, fuzz, generate and bench-peers.

PREFIX  ?= /usr/local
GO      ?= go
PYTHON  ?= python3
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)

TOOLS      := $(CURDIR)/.tools
GO_LDFLAGS := -X trimap/internal/jobs.version=$(VERSION)
GO_BUILD    = $(GO) build -ldflags '$(GO_LDFLAGS)'

# For every go command, so that builds, tests and lint share their compiled packages.
export GOFLAGS := $(shell $(GO) env GOFLAGS) -trimpath

.DEFAULT_GOAL := build
.DELETE_ON_ERROR:
.PHONY: build test test-go test-race install dist clean

build:
	CGO_ENABLED=0 $(GO_BUILD) -o bin/trimap ./cmd/trimap

test: test-go

# Many tests use one core, or wait for a process. So the two longest packages start first, and more run at once
# than a small machine has cores.
test-go:
	$(GO) test -p 4 -timeout 30m ./validate ./cmd/internal/cli ./...

# The packages that share memory between goroutines. -short leaves out the tests
# that take minutes under the detector.
RACE_PACKAGES := ./kernels/cpu ./sampler/... ./comm ./graph ./internal/jobs/stages ./internal/split ./internal/rundir ./internal/progress

test-race:
	$(GO) test -race -short -timeout 30m $(RACE_PACKAGES)

# A Python environment .tools/NAME with the pins of scripts/requirements/NAME.txt.
.tools/%/installed: scripts/requirements/%.txt
	rm -rf .tools/$*
	$(PYTHON) -m venv .tools/$*
	.tools/$*/bin/python -m pip install --quiet --disable-pip-version-check --no-compile -r $<
	touch $@
.PRECIOUS: .tools/%/installed

# trimap-cuda and trimap-mpi are installed too, if they have been built.
install: build
	scripts/install.sh bin '$(DESTDIR)$(PREFIX)'

dist:
	GO='$(GO)' scripts/dist.sh '$(VERSION)' '$(GO_LDFLAGS)'

clean:
	rm -rf bin dist

-include mk/*.mk
