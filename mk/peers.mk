.PHONY: bench-peers

# Not part of `make test`: PyTorch and JAX take several GB, and torch.compile
# needs a C++ compiler. PEERS_FLAGS='-threads 1' passes flags; -h lists them.
bench-peers: .tools/peers/installed
	$(GO) run ./bench/peers $(PEERS_FLAGS)
