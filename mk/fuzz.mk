FUZZTIME ?= 10s

.PHONY: fuzz

# make test runs each fuzzer on its seeds only. go test fuzzes one at a time.
fuzz:
	set -e; git grep --untracked -o '^func Fuzz[A-Za-z]*' -- '*_test.go' | while IFS=': ' read -r file _ name; do \
		$(GO) test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s "./$$(dirname $$file)"; \
	done
