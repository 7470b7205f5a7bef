.PHONY: generate generate-formulas test-generated

# Other files add their generators as prerequisites. CI fails if a committed file changes.
generate: generate-formulas

generate-formulas:
	cd _generate && go run . ..

# The committed assembly, Go and CUDA must be what the generator writes.
test-generated:
	fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && (cd _generate && go run . "$$fresh") && \
	for f in $$(cd "$$fresh" && find . -type f); do cmp "$$fresh/$$f" "$$f" || { echo 'run make generate'; exit 1; }; done

test: test-generated
