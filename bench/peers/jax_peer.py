"""A training step of the paper's map in JAX, as one jitted function, batched over the sites."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from problem import LEARNING_RATE, WEIGHT_DECAY, Problem

Tree = dict[str, jax.Array]
State = tuple[Tree, Tree, Tree, jax.Array]  # weights, two moments, steps taken

BETA1, BETA2, EPSILON = 0.9, 0.999, 1e-8


def affine(w: Tree, layer: str, x: jax.Array) -> jax.Array:
    return x @ w[f"{layer}.weight"] + w[f"{layer}.bias"][:, None]


def loss(p: Problem, w: Tree, z: jax.Array) -> jax.Array:
    def finish(net: str, x: jax.Array) -> jax.Array:
        for layer in range(1, p.layers + 1):
            # The exact GELU through erf, which XLA evaluates faster than jax.nn.gelu's erfc.
            x = affine(w, f"{net}.{layer}", 0.5 * x * (1 + jax.lax.erf(x * 0.5**0.5)))
        return x[..., 0]

    sites, batch = z.shape
    c = jnp.pad(z, ((0, 1), (0, 0)))[p.context].swapaxes(1, 2)  # [sites, batch, context]
    # The context's share of g's first layer is the same at every point.
    inputs = p.points[:, None] * z[:, None]  # [sites, points, batch]
    first = affine(w, "g.0", c)[:, None] + inputs[..., None] * w["g.0.z"][:, None, None]
    slope = jax.nn.softplus(finish("g", first.reshape(sites, -1, first.shape[-1]))).reshape(inputs.shape)
    phi = finish("f", affine(w, "f.0", c)) + z * (p.rule[:, None] * slope[:, :-1]).sum(1)
    phi = phi.reshape(p.size, p.size, batch)
    kinetic = (jnp.roll(phi, 1, 0) - phi) ** 2 + (jnp.roll(phi, 1, 1) - phi) ** 2
    action = kinetic + p.mass2 * phi**2 + p.coupling * phi**4
    return (action.sum() - jnp.log(slope[:, -1]).sum()) / batch


def adamw_step(p: Problem, state: State) -> State:
    w, mean, square, t = state
    t = t + 1
    gradient = jax.grad(partial(loss, p))(w, jax.random.normal(jax.random.key(t), p.z.shape))
    mean = {name: BETA1 * mean[name] + (1 - BETA1) * g for name, g in gradient.items()}
    square = {name: BETA2 * square[name] + (1 - BETA2) * g**2 for name, g in gradient.items()}

    def moved(name: str) -> jax.Array:
        direction = mean[name] / (1 - BETA1**t) / (jnp.sqrt(square[name] / (1 - BETA2**t)) + EPSILON)
        return w[name] - LEARNING_RATE * (direction + WEIGHT_DECAY * w[name])

    return {name: moved(name) for name in w}, mean, square, t


def main() -> None:
    p = Problem()
    w = {name: jnp.array(x) for name, x in p.weights.items()}
    value, gradient = jax.jit(jax.value_and_grad(partial(loss, p)))(w, p.z)
    gradient = {name: np.array(g) for name, g in gradient.items()}
    state = (w, jax.tree.map(jnp.zeros_like, w), jax.tree.map(jnp.zeros_like, w), jnp.zeros((), jnp.int32))
    advance = jax.jit(partial(adamw_step, p), donate_argnums=0)

    def step() -> None:
        nonlocal state
        state = jax.block_until_ready(advance(state))

    p.report(f"JAX {jax.__version__}, jit", float(value), gradient, step)


if __name__ == "__main__":
    main()
