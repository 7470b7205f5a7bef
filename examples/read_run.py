"""Open a run's weights, chain, configurations and proposals, and check them against its result.

trimap run --save-configs --save-proposals --out runs/example
python examples/read_run.py runs/example    # needs numpy, pyerrors and safetensors
"""

import json
import sys
from pathlib import Path

import numpy as np
import pyerrors as pe
from safetensors import safe_open


def main(run: Path) -> None:
    result = json.loads((run / "result.json").read_text(encoding="utf-8"))

    with safe_open(run / "model.safetensors", framework="numpy") as model:
        theory = json.loads(model.metadata()["theory"])
        tensors = {name: model.get_tensor(name) for name in model.keys()}  # noqa: SIM118 (not a dict)
    parameters = sum(tensor.size for name, tensor in tensors.items() if not name.startswith("plan."))
    print(f"model: {theory}, {parameters} parameters")
    assert parameters == result["train"]["parameters"]

    chain = np.genfromtxt(run / "chain.csv", delimiter=",", names=True)
    # A result is the mean over all proposals, each with its weight.
    weights = np.exp(chain["log_weight"] - chain["log_weight"].max())
    m = chain["proposal_magnetization"]
    m2, m4, s = (
        pe.Obs([weights * x], ["run"]) / pe.Obs([weights], ["run"])
        for x in (m**2, m**4, chain["proposal_action_density"])
    )
    sites = theory["size"] ** theory["dim"]
    for name, value in {"action_density": s, "chi_two_point": sites * m2, "binder": 1 - m4 / (3 * m2**2)}.items():
        value.gamma_method(S=0)  # proposals are independent
        ours = result["sample"]["observables"][name]
        print(f"{name}: pyerrors {value}, trimap {ours['mean']:.6g} +- {ours['error']:.2g}")
        assert abs(value.value - ours["mean"]) < 0.1 * ours["error"]
        assert abs(value.dvalue / ours["error"] - 1) < 0.1

    configs = np.load(run / "configs.npy", mmap_mode="r")  # (samples, L, ..., L), read as needed
    print(f"configurations: shape {configs.shape}, {configs.dtype}")
    assert configs.shape == (len(chain),) + (theory["size"],) * theory["dim"]
    assert np.allclose(configs.reshape(len(chain), sites).mean(axis=1), chain["magnetization"], atol=1e-5)

    # The chain's configurations count equally. Never weight them: log_weight belongs to the proposals.
    chi = pe.Obs([sites * configs.reshape(len(chain), sites).mean(axis=1, dtype=float) ** 2], ["run"])
    chi.gamma_method()  # a rejection repeats a configuration, so they are correlated
    ours = result["sample"]["observables"]["chi_two_point"]
    print(f"chi_two_point from the configurations: {chi}")
    assert abs(chi.value - ours["mean"]) < 4 * chi.dvalue

    # The proposals count with their weights, and give trimap's own means.
    if (run / "proposals.npy").exists():
        proposals = np.load(run / "proposals.npy", mmap_mode="r").reshape(len(chain), sites)
        weighted = np.average(sites * proposals.mean(axis=1, dtype=float) ** 2, weights=weights)
        print(f"chi_two_point from the weighted proposals: {weighted:.6g}")
        assert abs(weighted - ours["mean"]) < 0.01 * ours["error"]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
