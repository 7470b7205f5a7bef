"""Hold the means, errors and autocorrelation times of runs against pyerrors on the same chains.

python scripts/check_pyerrors.py RUN...
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pyerrors as pe

# One chain goes through the same sums in both programs. Of several chains pyerrors
# subtracts each one's own mean, where trimap subtracts the common one, and trimap
# bins a long chain, so those agree only within the error of τ_int.
ONE_CHAIN = 1e-3
# Weighted proposals are independent, so pyerrors takes them with no window. trimap adds
# allowances for the weights' tail, which for the wide proposals of this check are small.
ALLOWANCE = 0.1


def observables(run: Path, theory: dict[str, Any]) -> dict[str, Any]:
    with (run / "chain.csv").open(encoding="utf-8") as file:
        header = file.readline().strip().split(",")
        columns = dict(zip(header, np.loadtxt(file, delimiter=",").T, strict=True))
    chains = np.unique(columns["chain"])

    def plain(values: Any) -> Any:
        return pe.Obs([values[columns["chain"] == c] for c in chains], [f"run|r{c:02.0f}" for c in chains])

    def mean(values: Any) -> Any:
        if "log_weight" not in columns:
            return plain(values)
        weights = np.exp(columns["log_weight"] - columns["log_weight"].max())
        return plain(weights * values) / plain(weights)

    columns |= {name.removeprefix("proposal_"): x for name, x in columns.items() if name.startswith("proposal_")}

    sites, m = theory["size"] ** theory["dim"], columns["magnetization"]
    m1, m2, m4 = mean(np.abs(m)), mean(m**2), mean(m**4)
    momentum = 2 * np.sin(np.pi / theory["size"])
    return {
        "action_density": mean(columns["action_density"]),
        "abs_magnetization": m1,
        "chi_abs": sites * (m2 - m1**2),
        "chi_two_point": sites * m2,
        "binder": 1 - m4 / (3 * m2**2),
        "phi2": mean(columns["phi2"]),
        "virial": mean(columns["virial"]),
        "correlation_length": np.sqrt(sites * m2 / mean(columns["structure_factor"]) - 1) / momentum,
    }


def agrees(run: Path) -> bool:
    result = json.loads((run / "result.json").read_text(encoding="utf-8"))
    sample = result["sample"]
    estimates = sample["observables"] | {"correlation_length": sample["correlation_length"]}
    good = True
    for name, theirs in observables(run, result["theory"]).items():
        weighted = sample["method"] == "imh"
        theirs.gamma_method(S=0 if weighted else 2)
        ours, tau = estimates[name], theirs.e_tauint["run"]
        tolerance = ONE_CHAIN if sample["chains"] == 1 else theirs.e_dtauint["run"] / tau
        excess = ours["error"] / theirs.dvalue - 1
        same = abs(ours["mean"] - theirs.value) < 1e-3 * theirs.dvalue and (
            -ONE_CHAIN < excess < ALLOWANCE
            if weighted
            else abs(excess) < tolerance / 2 and abs(ours["tau_int"] / tau - 1) < tolerance
        )
        good = good and same
        print(
            f"{sample['method']:8} {name:19} error {ours['error']:.4e} and {theirs.dvalue:.4e},"
            f" tau_int {ours['tau_int']:.4f} and {tau:.4f}: {'ok' if same else 'DIFFERENT'}"
        )
    return good


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    verdicts = [agrees(Path(run)) for run in sys.argv[1:]]
    sys.exit(0 if all(verdicts) else "trimap and pyerrors disagree")
