# make mpi         builds bin/trimap-mpi with the mpicc on the path, or with MPICC=...
# make mpi CUDA=1  links the CUDA backend in too
# make test-mpi    runs real ranks on this machine, two of them on the stand-in for a GPU
# make test-network  runs two ranks over TCP, between two network namespaces; for root, and not part of make test
# With no mpicc, a pinned MPICH is installed into .tools/mpi. See docs/mpi.md.

.PHONY: mpi test-mpi test-network lint-mpi

MPI_PACKAGES := ./cmd/internal/mpi/... ./cmd/trimap-mpi

MPICC ?= $(shell command -v mpicc)
ifeq ($(MPICC),)
MPI_WHEEL := .tools/mpi/installed
override MPICC := $(TOOLS)/mpi/bin/mpicc
endif
# The launcher has to come from the same MPI as the compiler.
MPIEXEC ?= $(if $(findstring /,$(MPICC)),$(dir $(MPICC)))mpiexec

# Go's build cache tells compilers apart by name and version, which two MPIs can
# share, so the wrapper's own flags go into its key.
MPI_KEY = -DTRIMAP_MPI=$(shell { command -v '$(MPICC)'; '$(MPICC)' -show; } 2>/dev/null | cksum | cut -d' ' -f1)
MPI_ENV = CGO_ENABLED=1 CC='"$(MPICC)"' CGO_CPPFLAGS='$(MPI_KEY)'

MPI_CUDA   = $(filter 1,$(CUDA))
MPI_BINARY = bin/trimap-mpi

mpi: $(MPI_WHEEL)
	$(if $(MPI_CUDA),$(MAKE) $(CUDA_LINK))
	rm -f $(MPI_BINARY)
	$(if $(MPI_CUDA),$(CUDA_ENV)) $(MPI_ENV) $(GO_BUILD) -tags 'trimapmpi$(if $(MPI_CUDA), trimapcuda)' -o $(MPI_BINARY) ./cmd/trimap-mpi
	@echo 'start it with: $(MPIEXEC) -n 2 $(MPI_BINARY) run'

# Where the stand-in driver is tested, so is the build with both MPI and CUDA.
ifeq ($(shell uname -sm),Linux x86_64)
.PHONY: mpi-standin
MPI_STANDIN = $(STANDIN_ENV) "TRIMAP_TEST_MPI_CUDA=$(TOOLS)/cuda/trimap-mpi"
test-mpi: mpi-standin
mpi-standin: $(STANDIN) $(MPI_WHEEL) $(CUDA_LINK)
	$(MAKE) mpi CUDA=1 MPI_BINARY=$(CUDA_DIR)/trimap-mpi
endif

# One package at a time: waiting ranks spin.
test-mpi: mpi
	$(MPI_ENV) TRIMAP_MPIEXEC='$(MPIEXEC)' $(GO) test -count=1 -p 1 -tags trimapmpi -exec 'env $(MPI_STANDIN)' $(MPI_PACKAGES) $(MPI_TEST_FLAGS)

test-network: mpi
	scripts/check-network.sh '$(MPIEXEC)' $(MPI_BINARY)

lint-mpi: $(MPI_WHEEL) $(GOLANGCI)
	$(MPI_ENV) $(GO) vet -tags trimapmpi $(MPI_PACKAGES)
	$(MPI_ENV) $(GOLANGCI) run --build-tags trimapmpi $(MPI_PACKAGES)

test: test-mpi
lint: lint-mpi
