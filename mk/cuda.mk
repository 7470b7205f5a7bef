# make cuda           builds bin/trimap-cuda; it needs a C compiler and Python, and no toolkit
# make test-ptx       runs the committed PTX, the backend and the binary on the stand-in driver; test-cuda is the same
# make estimate-gpu   prints what the stand-in's clock makes of a step, and of the longest launch, on an A100
# make check-ptx      fails if the committed PTX is stale, or if ptxas refuses it or spills
# make generate-cuda  writes the formulas as CUDA, and recompiles every .ptx file
# docs/gpu.md explains the parts.

.PHONY: cuda test-ptx test-cuda estimate-gpu check-ptx generate-cuda lint-cuda

CUDA_DIR      := .tools/cuda
CUDA_PACKAGES := ./kernels/cuda ./cmd/trimap-cuda
CUDA_PTX       = .tools/nvrtc/bin/python scripts/ptx.py

# To link the backend into a binary, depend on $(CUDA_LINK), and build with the
# tag trimapcuda in the environment $(CUDA_ENV).
CUDA_LINK    := $(CUDA_DIR)/link/libcuda.a
CUDA_CFLAGS  := "-I$(CURDIR)/$(CUDA_DIR)/link" -Wno-deprecated-declarations
CUDA_LDFLAGS := "-L$(CURDIR)/$(CUDA_DIR)/link" -ldl
CUDA_ENV     := CGO_ENABLED=1 CGO_CFLAGS='-O1 $(CUDA_CFLAGS)' CGO_LDFLAGS='$(CUDA_LDFLAGS)'

$(CUDA_DIR)/link/cuda.h: $(CUDA_DIR)/installed
	mkdir -p $(@D)
	cp $(CUDA_DIR)/lib/python*/site-packages/nvidia/cuda_runtime/include/cuda.h $@

# Every call that cuda.h declares gets a weak definition, which loader.c overrides.
# All are hidden, or they could capture the calls of the driver or of a CUDA-aware MPI.
$(CUDA_LINK): kernels/cuda/loader/loader.c $(CUDA_DIR)/link/cuda.h
	$(CC) -E -P $(@D)/cuda.h | sed -n 's/^\(.* \)*\(cu[A-Z][A-Za-z0-9_]*\) *(.*/\2/p' | sort -u | \
		sed 's/.*/__attribute__((weak)) int &(void) { return 801; \/* CUDA_ERROR_NOT_SUPPORTED *\/ }/' >$(@D)/unused.c
	$(CC) -O2 -fPIC -fvisibility=hidden -Wall -Wextra -I$(@D) -r -nostdlib -o $(@D)/loader.o $< $(@D)/unused.c
	rm -f $@ && $(AR) rcs $@ $(@D)/loader.o

# Go's build cache does not see libcuda.a, so the old binary is removed to force a link.
cuda: $(CUDA_LINK)
	rm -f bin/trimap-cuda
	$(CUDA_ENV) $(GO_BUILD) -tags trimapcuda -o bin/trimap-cuda ./cmd/trimap-cuda

generate-cuda: generate-formulas .tools/nvrtc/installed
	$(CUDA_PTX) write

check-ptx: .tools/nvrtc/installed
	$(CUDA_PTX) fresh
	$(CUDA_PTX) assemble

# The stand-in driver. It interprets a warp's 32 lanes at once, so it gains from wide vectors.
STANDIN         := $(CUDA_DIR)/standin/libcuda.so.1
STANDIN_OBJECTS := $(patsubst kernels/cuda/%.cpp,$(CUDA_DIR)/%.o,$(wildcard kernels/cuda/standin/*.cpp))
STANDIN_FLAGS   := -std=c++20 -O3 -g1 -fPIC -fno-semantic-interposition -fno-math-errno -fno-trapping-math -ffp-contract=off -Wall -Wextra \
                   $(shell grep -qsw avx2 /proc/cpuinfo && echo -mavx2 -mfma -mbmi)
STANDIN_ENV     := "LD_LIBRARY_PATH=$(CURDIR)/$(dir $(STANDIN))" "TRIMAP_TEST_BINARIES=$(CURDIR)/bin"

$(CUDA_DIR)/standin/%.o: kernels/cuda/standin/%.cpp $(wildcard kernels/cuda/standin/*.h) $(CUDA_DIR)/link/cuda.h
	mkdir -p $(@D)
	$(CXX) $(STANDIN_FLAGS) -I$(CUDA_DIR)/link -c -o $@ $<

$(STANDIN): $(STANDIN_OBJECTS)
	$(CXX) -shared -Wl,--version-script=kernels/cuda/standin/exports.map -o $@ $^

test-ptx: build cuda $(STANDIN)
	$(CUDA_ENV) $(GO) test -count=1 -tags trimapcuda -exec 'env $(STANDIN_ENV)' $(CUDA_PACKAGES) $(CUDA_TEST_FLAGS)

test-cuda: test-ptx

estimate-gpu: $(CUDA_LINK) $(STANDIN)
	$(CUDA_ENV) STANDIN_MULTIPROCESSORS=108 $(GO) test -tags trimapcuda -exec 'env $(STANDIN_ENV)' $(CUDA_PACKAGES) \
		-run '^$$' -bench Estimate -benchtime 1x

lint-cuda: $(CUDA_LINK)
	$(MAKE) $(GOLANGCI)
	$(CUDA_ENV) $(GO) vet -tags trimapcuda $(CUDA_PACKAGES) ./cmd/internal/device
	$(CUDA_ENV) $(GOLANGCI) run --build-tags trimapcuda $(CUDA_PACKAGES) ./cmd/internal/device

ifeq ($(shell uname -sm),Linux x86_64)
test: test-ptx
lint: lint-cuda check-ptx
generate: generate-cuda
else
.PHONY: skip-cuda
test lint generate: skip-cuda
skip-cuda:
	@echo "skipping the CUDA checks: they need Linux on x86-64"
endif
