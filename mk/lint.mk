GOLANGCI_VERSION := v2.15.0
GOLANGCI         := .tools/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint

# Every Go module of the repository, and every source file.
GO_MODULES   = $(patsubst %/go.mod,%,$(shell find . -name go.mod -not -path './.*'))
GO_FILES     = $(shell find . -name '*.go' -not -path './.*')
PYTHON_FILES = $(shell find . -name '*.py' -not -path './.*' -not -path './runs/*' -not -path './dist/*')

.PHONY: lint lint-go lint-python lint-systems

# Files in mk/ add, as prerequisites, the checks of code under their build tags.
lint: lint-go lint-python

$(GOLANGCI):
	GOBIN='$(CURDIR)/$(@D)' $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

lint-go: $(GOLANGCI)
	$(GO) build -o .tools/headers ./scripts/headers
	@.tools/headers $(GO_FILES)
	set -e; for module in $(GO_MODULES); do \
		(cd $$module && $(GO) vet ./... && '$(CURDIR)/$(GOLANGCI)' run --config '$(CURDIR)/.golangci.yml' ./...); \
	done

# No test runs on these systems, so this is all that keeps their files and the tests compiling.
lint-systems:
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 $(GO) vet ./...
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 $(GO) vet ./...

lint-python: .tools/python/installed
	.tools/python/bin/ruff check $(PYTHON_FILES)
	.tools/python/bin/ruff format --check $(PYTHON_FILES)
	.tools/python/bin/mypy $(PYTHON_FILES)
