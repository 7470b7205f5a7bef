"""Compares two trimap binaries on a small run of each map, method and theory.

    same_bits.py OLD NEW FOLDER [NAME ...]

The weights, the chains and the results must be equal bit for bit, apart from
timings. OLD's runs are kept in FOLDER, so a second comparison is quicker.
NAME limits the comparison to the runs whose names begin with it.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

SHORT = "--samples 2000 --burn-in 100"
ALBERGO = "--action albergo --lambda 6"
SEXTIC = "--action polynomial --coefficients 0.02,0.6,0,-0.35,0,0.04"
SCHWINGER = "--action schwinger --beta 2 --kappa 0.24 --size 4 --time 6"
SCAN = "scan --samples 2000 --points 5"

RUNS = {
    "multiscale": f"run {ALBERGO} --size 6 {SHORT} --save-configs --save-proposals",
    "multiscale-grown": f"train {ALBERGO} --size 32 --target-ess 0.5 --steps 500",
    "multiscale-untapered": f"run --size 5 --dim 3 --taper=false --steps 30 {SHORT}",
    "multiscale-field": f"run {SEXTIC} --size 4 --time 7 --steps 60 {SHORT}",
    "multiscale-antiperiodic": f"run --size 4 --boundary antiperiodic --steps 60 {SHORT}",
    "multiscale-tuned": f"run {ALBERGO} --size 4 --steps 40 --target-acceptance 0.5 {SHORT}",
    "table": f"run --action hopping --lambda 8 --kappa 0.3 --size 4 --table --steps 60 {SHORT}",
    "paper": f"run {ALBERGO} --map paper --size 4 --hidden 16 --steps 20 --batch 32 {SHORT}",
    "paper-field": f"run --map paper --condition field --size 3 --hidden 8 --steps 20 {SHORT}",
    "realnvp": f"run {ALBERGO} --map realnvp --size 4 --steps 20 --batch 32 {SHORT}",
    "flux-u1": f"run --action u1 --beta 3 --size 6 --time 5 {SHORT} --save-configs",
    "flux-schwinger": f"run {SCHWINGER} --steps 40 --batch 32 {SHORT}",
    "flux-target": f"train {SCHWINGER} --target-ess 0.9 --steps 60 --batch 32",
    "hmc": f"sample --method hmc {ALBERGO} --size 6 {SHORT} --save-configs",
    "hmc-sextic": f"sample --method hmc {SEXTIC} --size 5 --boundary antiperiodic {SHORT}",
    "hmc-threads": f"sample --method hmc {ALBERGO} --size 48 --samples 320 --burn-in 20",
    "hmc-u1": f"sample --method hmc --action u1 --beta 2 --size 5 {SHORT}",
    "hmc-schwinger": f"sample --method hmc {SCHWINGER} --samples 800 --burn-in 30",
    "winding-u1": f"sample --method hmc-winding --action u1 --beta 5 --size 8 {SHORT}",
    "winding-schwinger": f"sample --method hmc-winding {SCHWINGER} --samples 800 --burn-in 30",
    "cluster": f"sample --method cluster {ALBERGO} --size 8 {SHORT}",
    "cluster-sextic": f"sample --method cluster {SEXTIC} --size 5 {SHORT}",
    "scan": f"{SCAN} --action albergo --vary lambda=4:6 --sizes 4,6 --steps 150",
    "scan-u1": f"{SCAN} --action u1 --vary beta=2:2.5 --sizes 4",
}

# These keys hold timings, paths and the binary's version.
VARYING = re.compile(r"seconds|per_second|^version$|^out$|^files$|^folder$|^path$|^command$")


def lasting(value: Any) -> Any:
    """Returns a JSON value without the keys that differ from run to run."""
    if isinstance(value, dict):
        return {k: lasting(v) for k, v in value.items() if not VARYING.search(k)}
    if isinstance(value, list):
        return [lasting(v) for v in value]
    return value


def run(binary: str, arguments: str, folder: Path) -> None:
    """Runs a command into the folder `out`, so that both binaries see the same path."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    command = [binary, *arguments.split(), "--quiet", "--json", "--out", "out"]
    if "--method" not in arguments:
        command += ["--device", os.environ.get("DEVICE", "cpu")]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)}\n{done.stderr}")
    result = lasting(json.loads(done.stdout))
    (folder / "result.txt").write_text(json.dumps(result, indent=1))


def contents(folder: Path) -> dict[str, bytes]:
    """Returns the files of a run that no timing enters, by name."""
    patterns = ["result.txt", "model.safetensors", "chain.csv", "scan.csv", "*.npy"]
    paths = [path for pattern in patterns for path in folder.rglob(pattern)]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def main() -> None:
    """Prints a line for each run, and fails if any differs."""
    old, new, root = (Path(argument).resolve() for argument in sys.argv[1:4])
    wanted = tuple(sys.argv[4:]) or ("",)
    differing = 0
    for name, arguments in RUNS.items():
        if not name.startswith(wanted):
            continue
        if not (root / "old" / name / "result.txt").exists():
            run(str(old), arguments, root / "old" / name)
        run(str(new), arguments, root / "new" / name)
        before, after = contents(root / "old" / name), contents(root / "new" / name)
        changed = [file for file in sorted(before | after) if before.get(file) != after.get(file)]
        print(f"{name}: {', '.join(changed) + ' differ' if changed else 'the same'}")
        differing += bool(changed)
    sys.exit(differing > 0)


if __name__ == "__main__":
    main()
