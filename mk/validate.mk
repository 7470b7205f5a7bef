.PHONY: validate test-pyerrors
test: test-pyerrors

PYERRORS_RUNS := .tools/pyerrors-runs
PYERRORS_FLAGS := --action albergo --size 4 --lambda 5 --force --quiet

# Means and errors agree with pyerrors on IMH with uneven weights. So does τ_int on 16
# slow HMC chains that are long enough to be binned, and on the cluster chain.
test-pyerrors: build .tools/python/installed
	bin/trimap run $(PYERRORS_FLAGS) --device cpu --steps 200 --proposal-scale 1.3 --out $(PYERRORS_RUNS)/imh >/dev/null
	bin/trimap sample $(PYERRORS_FLAGS) --method hmc --leapfrog 1 --samples 240000 --out $(PYERRORS_RUNS)/hmc >/dev/null
	bin/trimap sample $(PYERRORS_FLAGS) --method cluster --out $(PYERRORS_RUNS)/cluster >/dev/null
	.tools/python/bin/python scripts/check_pyerrors.py $(addprefix $(PYERRORS_RUNS)/,imh hmc cluster)
	rm -r $(PYERRORS_RUNS)

# All twelve reference points for IMH, HMC and cluster, and the free field up to
# L = 32, 1,500 random theories and the coverage of errors. Not part of `make test`, which leaves out lattices of over 64 sites.
validate:
	$(GO) test ./validate -count 1 -timeout 2h -v -large
