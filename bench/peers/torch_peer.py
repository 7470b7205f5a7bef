"""A training step of the paper's map in PyTorch, eager or compiled, batched over the sites."""

import torch
from problem import LEARNING_RATE, WEIGHT_DECAY, Problem
from torch.nn import functional


def main() -> None:
    p = Problem()
    torch.set_num_threads(p.threads)
    w = {name: torch.tensor(x, requires_grad=True) for name, x in p.weights.items()}
    context, points, rule = torch.tensor(p.context), torch.tensor(p.points), torch.tensor(p.rule)
    sites, batch = p.z.shape
    compiled, rounded = p.name != "torch-eager", p.name == "torch-bf16"

    def affine(layer: str, x: torch.Tensor) -> torch.Tensor:
        return torch.baddbmm(w[f"{layer}.bias"][:, None], x, w[f"{layer}.weight"])

    def finish(net: str, x: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=rounded):
            for layer in range(1, p.layers + 1):
                x = affine(f"{net}.{layer}", functional.gelu(x))
        return x[..., 0].float()

    def loss(z: torch.Tensor) -> torch.Tensor:
        c = functional.pad(z, (0, 0, 0, 1))[context].transpose(1, 2)  # [sites, batch, context]
        # The context's share of g's first layer is the same at every point.
        inputs = points[:, None] * z[:, None]  # [sites, points, batch]
        first = torch.addcmul(affine("g.0", c)[:, None], inputs[..., None], w["g.0.z"][:, None, None])
        slope = functional.softplus(finish("g", first.flatten(1, 2))).view(inputs.shape)
        phi = finish("f", affine("f.0", c)) + z * (rule[:, None] * slope[:, :-1]).sum(1)
        phi = phi.view(p.size, p.size, batch)
        kinetic = (phi.roll(1, 0) - phi) ** 2 + (phi.roll(1, 1) - phi) ** 2
        action = kinetic + p.mass2 * phi**2 + p.coupling * phi**4
        return (action.sum() - slope[:, -1].log().sum()) / batch

    objective = torch.compile(loss) if compiled else loss
    optimizer = torch.optim.AdamW(w.values(), lr=LEARNING_RATE, weight_decay=WEIGHT_DECAY, fused=True)

    def step() -> None:
        optimizer.zero_grad()
        objective(torch.randn(sites, batch)).backward()
        optimizer.step()

    value = objective(torch.tensor(p.z))
    value.backward()
    title = f"PyTorch {torch.__version__.partition('+')[0]}, {'compiled' if compiled else 'eager'}"
    if rounded:
        title += ", bfloat16"
    p.report(title, value.item(), {name: x.grad.numpy().copy() for name, x in w.items()}, step)


if __name__ == "__main__":
    main()
