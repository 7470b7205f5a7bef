# make test-arm64  runs the arm64 build under qemu-user: the kernels' tests, the stored
#                  files of every format, and a run whose model changes architecture
# With no qemu-aarch64 on the path, Debian's is unpacked into .tools/qemu.

.PHONY: test-arm64

QEMU ?= $(or $(shell command -v qemu-aarch64),$(TOOLS)/qemu/qemu-aarch64)
ARM64 = CGO_ENABLED=0 GOOS=linux GOARCH=arm64 $(GO)

$(TOOLS)/qemu/qemu-aarch64:
	scripts/fetch-qemu.sh $(@D)

test-arm64: $(QEMU)
	$(ARM64) test -exec '$(QEMU)' ./internal/simd ./kernels/cpu ./internal/theories/scalar ./internal/theories/u1
	$(ARM64) test -exec '$(QEMU)' ./cmd/internal/cli -run OfEveryFormat
	$(ARM64) build -o $(TOOLS)/arm64/trimap ./cmd/trimap
	TRIMAP_TEST_QEMU='$(QEMU)' TRIMAP_TEST_ARM64='$(TOOLS)/arm64/trimap' $(GO) test -count=1 ./cmd/internal/cli -run AcrossArchitectures
