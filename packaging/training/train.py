"""Train the network on synthetic heads and export it. Run again with the same folder to resume. See docs/network.md."""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from materials import CLASS_COUNT, Material
from muon import Muon
from synthesis import Synthesiser
from torch import Tensor
from torch.nn import functional
from unet import UNet

from anatomy import prepare_head
from pial.priors.network import BOX_SHAPE

STEPS = 12800
WARM_UP_STEPS = 100
DECAY_SHARE = 0.45
SAMPLED_CELLS = 6000
BRAIN_WEIGHT = 5.0
"""Of the squared error in the brain's share of a voxel, which matters more than any one class."""
BATCHES = [(3, (48, 48, 48)), (2, (56, 64, 56)), (3, (48, 48, 48)), (1, (72, 88, 72))]
"""Patches in a batch and their shape, taken in turn: small ones bring more contrasts, large ones the whole head."""


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("label_maps", type=Path, help="folder of whole-head label maps")
    parser.add_argument("work", type=Path, help="folder for prepared heads, the checkpoint and network.onnx")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    options.work.mkdir(parents=True, exist_ok=True)
    synthesiser = Synthesiser(load_heads(options.label_maps, options.work), options.seed)
    train(synthesiser, options.work, options.steps, options.seed)


def load_heads(label_maps: Path, work: Path) -> list[np.ndarray]:
    """Return the prepared heads, preparing those that `work` does not hold yet."""
    heads = []
    for path in sorted(label_maps.glob("*.nii.gz")):
        prepared = work / path.name.replace(".nii.gz", ".npy")
        if not prepared.exists():
            np.save(work / "partial.npy", prepare_head(path))
            (work / "partial.npy").replace(prepared)
        heads.append(np.load(prepared))
    if not heads:
        raise SystemExit(f"{label_maps} holds no .nii.gz label maps")
    return heads


def train(synthesiser: Synthesiser, work: Path, steps: int, seed: int) -> None:
    """Train up to `steps`. Every step has its own seed, so a resumed run sees the same heads as an unbroken one."""
    torch.manual_seed(seed)
    network = UNet().to(memory_format=torch.channels_last_3d)
    last_layer = network.head[-1].weight
    hidden = [weight for weight in network.parameters() if weight.ndim > 1 and weight is not last_layer]
    others = [weight for weight in network.parameters() if weight.ndim == 1 or weight is last_layer]
    optimisers = [Muon(hidden, 0.012, 0.02), torch.optim.AdamW(others, 0.003, (0.9, 0.98), weight_decay=0)]
    parts, checkpoint, done = [network, *optimisers], work / "checkpoint.pt", 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    losses = []
    for step in range(done + 1, steps + 1):
        share = min(step / WARM_UP_STEPS, 1, 0.01 + (steps - step) / (DECAY_SHARE * steps))
        loss = batch_loss(network, synthesiser, np.random.default_rng([seed, step]), *BATCHES[step % len(BATCHES)])
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = share * optimiser.defaults["lr"]
            optimiser.step()
        losses.append(loss.item())
        if step % 200 == 0 or step == steps:
            print(f"step {step}: loss {np.mean(losses[-200:]):.4f}, {time.process_time():.0f} s", flush=True)
            torch.save((step, [part.state_dict() for part in parts]), work / "partial.pt")
            (work / "partial.pt").replace(checkpoint)
    export(network, work / "network.onnx")


def batch_loss(
    network: UNet, synthesiser: Synthesiser, random: np.random.Generator, count: int, shape: tuple[int, int, int]
) -> Tensor:
    """Return cross entropy plus Dice loss against partial volumes, on a sample of the cells of a new batch."""
    images, classes = zip(*(synthesiser.draw(random, shape) for _ in range(count)), strict=True)
    cells, truth = _as_cells(np.stack(images)), _as_cells(np.stack(classes))
    chosen = _choose_cells(random, truth[..., 0, 0])
    with torch.autocast("cpu", torch.bfloat16):
        features = network.features(cells.permute(0, 4, 1, 2, 3))
        logits = network.logits(*(feature.flatten(0, 3).index_select(0, chosen) for feature in features))
    logs = logits.float().flatten(0, 1).T.contiguous().log_softmax(dim=0)
    points = truth.flatten(0, 3)[chosen].flatten(0, 1).T.long()
    shares = torch.zeros(int(CLASS_COUNT), points.shape[1]).scatter_add_(0, points, torch.full(points.shape, 1 / 8))
    found = logs.exp()
    error = found - shares
    dice_loss = (error * error).sum(dim=1) / ((found * found).sum(dim=1) + (shares * shares).sum(dim=1) + 20)
    brain_error = error[Material.LATERAL_VENTRICLE :].sum(dim=0)
    return -(shares * logs).sum(dim=0).mean() + dice_loss.mean() + BRAIN_WEIGHT * (brain_error * brain_error).mean()


def _as_cells(voxels: np.ndarray) -> Tensor:
    """Regroup (batch, x, y, z, ...) as (batch, x / 2, y / 2, z / 2, 8, ...)."""
    count, x, y, z, *rest = voxels.shape
    split = torch.from_numpy(voxels).reshape(count, x // 2, 2, y // 2, 2, z // 2, 2, *rest)
    return split.movedim((2, 4), (4, 5)).flatten(4, 6)


def _choose_cells(random: np.random.Generator, classes: Tensor) -> Tensor:
    """Return the indices of a random sample that favours the skull's contents and, more still, the deep structures."""
    is_deep = (classes >= Material.THALAMUS) & (classes <= Material.ACCUMBENS)
    weights = functional.max_pool3d(0.25 + 0.75 * (classes > 0) + 2.0 * is_deep, 3, 1, 1).flatten().numpy()
    keys = random.exponential(size=weights.size) / weights
    return torch.from_numpy(np.sort(np.argpartition(keys, SAMPLED_CELLS)[:SAMPLED_CELLS]))


def export(network: UNet, path: Path) -> None:
    """Write the network as ONNX, for the box that Pial runs it in."""
    example = (torch.zeros(1, 8, *(side // 2 for side in BOX_SHAPE)),)
    names = {"input_names": ["cells"], "output_names": ["probabilities"]}
    torch.onnx.export(network.eval(), example, path, dynamo=False, **names)


if __name__ == "__main__":
    main()
