"""What the Python peers share: trimap's files, the check against its gradient, and the clock.

Usage of a peer: python PEER.py NAME FOLDER THREADS SECONDS
"""

import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from safetensors import safe_open
from safetensors.numpy import load_file

Weights = dict[str, np.ndarray]

LEARNING_RATE = 1e-6  # a step costs the same at any rate
WEIGHT_DECAY = 1e-5


class Problem:
    """The paper's map with latent context, for the albergo action in two dimensions."""

    def __init__(self) -> None:
        self.name, folder = sys.argv[1], Path(sys.argv[2])
        self.threads, self.seconds = int(sys.argv[3]), float(sys.argv[4])
        # XLA sizes its thread pool by the cores that it may use.
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: self.threads])

        with safe_open(folder / "model.safetensors", framework="np") as file:
            metadata = file.metadata()
        theory = json.loads(metadata["theory"])
        self.size: int = theory["size"]
        self.mass2: float = theory["mass2"]
        self.coupling: float = theory["lambda"]
        self.layers: int = json.loads(metadata["map"])["layers"]

        tensors = load_file(folder / "model.safetensors")
        self.rule = tensors["plan.quadrature.weights"].astype(np.float32)
        # The last point, z itself, gives the Jacobian.
        self.points = np.append(tensors["plan.quadrature.nodes"], 1).astype(np.float32)
        # Contexts are padded to the largest with site N, where z is 0.
        sizes = np.diff(tensors["plan.context.start"])
        self.present = np.arange(sizes.max()) < sizes[:, None]
        self.context = np.full(self.present.shape, len(sizes))
        self.context[self.present] = tensors["plan.context.sites"]

        self.weights = self.padded(tensors)
        self.gradient = self.padded(load_file(folder / "gradient.safetensors"))
        self.z = load_file(folder / "z.safetensors")["z"]  # [sites, batch]

    def padded(self, tensors: Weights) -> Weights:
        """Return the networks' tensors, with the first layers as [sites, largest context, hidden]."""
        weights = {name: x for name, x in tensors.items() if not name.startswith("plan.")}
        for name in ("f.0.weight", "g.0.weight"):
            rows = weights[name]
            weights[name] = np.zeros((*self.present.shape, rows.shape[1]), np.float32)
            weights[name][self.present] = rows
        return weights

    def report(self, title: str, loss: float, gradient: Weights, step: Callable[[], None]) -> None:
        """Print the loss, the worst tensor's distance from trimap's gradient, and the time of a step."""
        errors = [np.linalg.norm(gradient[name] - ours) / np.linalg.norm(ours) for name, ours in self.gradient.items()]
        for _ in range(2):
            step()
        times: list[float] = []
        while len(times) < 3 or sum(times) < self.seconds:
            start = time.perf_counter()
            step()
            times.append(time.perf_counter() - start)
        outcome = {
            "name": title,
            "seconds_per_step": statistics.median(times),
            "steps": len(times),
            "loss": loss,
            "gradient_error": float(np.max(errors)),
        }
        print(json.dumps(outcome))
