.PHONY: generate test-generated

# Other files add their generators as prerequisites. CI fails if a committed file changes.
generate:
	cd _generate && go run . ../internal/simd

# The committed assembly must be what the generator writes.
test-generated:
	fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && (cd _generate && go run . "$$fresh") && \
	for f in "$$fresh"/*; do cmp "$$f" "internal/simd/$$(basename "$$f")" || { echo 'run make generate'; exit 1; }; done

test: test-generated
