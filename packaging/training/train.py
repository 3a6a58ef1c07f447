"""Train both networks on synthetic heads and export them. Run again to resume. See docs/network.md."""

import argparse
import hashlib
import json
import time
from pathlib import Path

import numpy as np
import torch
from disease import Shapes
from materials import CLASS_COUNT, Material
from muon import Muon
from synthesis import ANY_HEAD, PATIENTS, Synthesiser
from torch import Tensor
from torch.nn import functional
from unet import UNet

from anatomy import prepare_head
from pial.priors.network import BOX_SHAPE

STAGES = {"lesions": (PATIENTS, 7000), "network": (ANY_HEAD, 9200)}
"""Each network's heads and steps. The second starts from the weights of the first."""
WARM_UP_STEPS = 100
DECAY_SHARE = 0.7
SAMPLED_CELLS = 6000
BRAIN_WEIGHT = 5.0
"""Of the squared error in the brain's share of a voxel, which matters more than any one class."""
LESION_WEIGHT = 1.5
"""Of the Dice loss of the lesions alone, in the network that is there to find them."""
DICE_SMOOTHING = torch.tensor([20.0] * Material.TUMOUR + [1000.0, 2000.0, 150.0, 500.0, 1000.0])
"""In voxels, for each class. Most batches lack most lesions, and with less the network would never dare to name one."""
BATCHES = [(3, (48, 48, 48)), (2, (56, 64, 56)), (3, (48, 48, 48)), (1, (72, 88, 72))]
"""Patches in a batch and their shape, taken in turn: small ones bring more contrasts, large ones the whole head."""
LESION_BATCHES = [(5, (40, 40, 40)), (3, (48, 48, 48)), (5, (40, 40, 40)), (2, (56, 64, 56))]
"""A patch holds one large lesion at most, so that network learns faster from more and smaller ones."""


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("label_maps", type=Path, help="folder of whole-head label maps")
    parser.add_argument("lesion_shapes", type=Path, help="folder with ms.npz and stroke.npz")
    parser.add_argument(
        "work", type=Path, help="folder for prepared heads, checkpoints, the networks and their records"
    )
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of steps, for a trial")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    options.work.mkdir(parents=True, exist_ok=True)
    heads, shapes = load_heads(options.label_maps, options.work), Shapes(options.lesion_shapes)
    recipe = digest(sorted(Path(__file__).parent.glob("*.py")))
    data = digest([*sorted(options.label_maps.glob("*.nii.gz")), *sorted(options.lesion_shapes.glob("*.npz"))])
    network = None
    for name, (population, usual_steps) in STAGES.items():
        steps, weights = round(usual_steps * options.share), options.work / f"{name}.onnx"
        torch.manual_seed(options.seed)
        network = UNet(population.channels) if network is None else with_one_channel(network)
        record = {"recipe": recipe, "data": data, "seed": options.seed, "steps": steps}
        train(network, Synthesiser(heads, shapes, population, options.seed), weights.with_suffix(".pt"), record)
        export(network, weights)
        record |= {"torch": torch.__version__, "weights": digest([weights])}
        weights.with_suffix(".json").write_text(json.dumps(record, indent=2) + "\n")


def digest(paths: list[Path]) -> str:
    """Return the SHA-256 of the files' bytes, one after the other."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def with_one_channel(network: UNet) -> UNet:
    """Return a copy that treats its one scan as `network` would treat that scan in every channel."""
    state = network.state_dict()
    state["stem.weight"] = state["stem.weight"].unflatten(1, (8, -1)).sum(dim=2)
    copy = UNet(1)
    copy.load_state_dict(state)
    return copy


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


def train(network: UNet, synthesiser: Synthesiser, checkpoint: Path, record: dict) -> None:
    """Train for the record's steps. Each has its own seed, so a resumed run sees the same heads as an unbroken one."""
    steps, seed = record["steps"], [record["seed"], synthesiser.population.channels]
    network.to(memory_format=torch.channels_last_3d)
    last_layer = network.head[-1].weight
    hidden = [weight for weight in network.parameters() if weight.ndim > 1 and weight is not last_layer]
    others = [weight for weight in network.parameters() if weight.ndim == 1 or weight is last_layer]
    optimisers = [Muon(hidden, 0.012, 0.02), torch.optim.AdamW(others, 0.003, (0.9, 0.98), weight_decay=0)]
    parts, done = [network, *optimisers], 0
    if checkpoint.exists():
        begun_as, done, states = torch.load(checkpoint)
        if begun_as != record:
            raise SystemExit(f"{checkpoint} is from another recipe, data or settings. Delete it to start afresh.")
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    losses, batches = [], LESION_BATCHES if synthesiser.population is PATIENTS else BATCHES
    for step in range(done + 1, steps + 1):
        share = min(step / WARM_UP_STEPS, 1, 0.01 + (steps - step) / (DECAY_SHARE * steps))
        loss = batch_loss(network, synthesiser, np.random.default_rng([*seed, step]), *batches[step % len(batches)])
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = share * optimiser.defaults["lr"]
            optimiser.step()
        losses.append(loss.item())
        if step % 200 == 0 or step == steps:
            print(f"step {step}: loss {np.mean(losses[-200:]):.4f}, {time.process_time():.0f} s", flush=True)
            torch.save((record, step, [part.state_dict() for part in parts]), checkpoint.with_name("partial.pt"))
            checkpoint.with_name("partial.pt").replace(checkpoint)


def batch_loss(
    network: UNet, synthesiser: Synthesiser, random: np.random.Generator, count: int, shape: tuple[int, int, int]
) -> Tensor:
    """Return cross entropy plus Dice loss against partial volumes, on a sample of the cells of a new batch."""
    images, classes = zip(*(synthesiser.draw(random, shape) for _ in range(count)), strict=True)
    cells, truth = _as_cells(np.stack(images)).flatten(4), _as_cells(np.stack(classes))
    finds_lesions = synthesiser.population is PATIENTS
    chosen = _choose_cells(random, truth[..., 0, 0], finds_lesions=finds_lesions)
    with torch.autocast("cpu", torch.bfloat16):
        features = network.features(cells.permute(0, 4, 1, 2, 3))
        logits = network.logits(*(feature.flatten(0, 3).index_select(0, chosen) for feature in features))
    logs = logits.float().flatten(0, 1).T.contiguous().log_softmax(dim=0)
    points = truth.flatten(0, 3)[chosen].flatten(0, 1).T.long()
    shares = torch.zeros(int(CLASS_COUNT), points.shape[1]).scatter_add_(0, points, torch.full(points.shape, 1 / 8))
    found = logs.exp()
    error = found - shares
    dice_loss = _dice_loss(found, shares, DICE_SMOOTHING)
    brain_error = error[Material.LATERAL_VENTRICLE : Material.CAVITY].sum(dim=0)
    loss = -(shares * logs).sum(dim=0).mean() + dice_loss.mean()
    if not finds_lesions:
        return loss + BRAIN_WEIGHT * (brain_error * brain_error).mean()
    any_lesion = _dice_loss(*(maps[Material.TUMOUR :].sum(dim=0) for maps in (found, shares)), 1000.0)
    return loss + LESION_WEIGHT * (dice_loss[Material.TUMOUR :].mean() + 0.5 * any_lesion)


def _dice_loss(found: Tensor, shares: Tensor, smoothing: Tensor | float) -> Tensor:
    error = found - shares
    return (error * error).sum(dim=-1) / ((found * found).sum(dim=-1) + (shares * shares).sum(dim=-1) + smoothing)


def _as_cells(voxels: np.ndarray) -> Tensor:
    """Regroup (batch, x, y, z, ...) as (batch, x / 2, y / 2, z / 2, 8, ...)."""
    count, x, y, z, *rest = voxels.shape
    split = torch.from_numpy(voxels).reshape(count, x // 2, 2, y // 2, 2, z // 2, 2, *rest)
    return split.movedim((2, 4), (4, 5)).flatten(4, 6)


def _choose_cells(random: np.random.Generator, classes: Tensor, *, finds_lesions: bool) -> Tensor:
    """Return the indices of a sample that favours the skull's contents and, more still, lesions or deep structures."""
    is_deep = (classes >= Material.THALAMUS) & (classes <= Material.ACCUMBENS)
    favoured = classes >= Material.TUMOUR if finds_lesions else is_deep
    weights = functional.max_pool3d(0.25 + 0.75 * (classes > 0) + 2.0 * favoured, 3, 1, 1).flatten().numpy()
    keys = random.exponential(size=weights.size) / weights
    return torch.from_numpy(np.sort(np.argpartition(keys, SAMPLED_CELLS)[:SAMPLED_CELLS]))


def export(network: UNet, path: Path) -> None:
    """Write the network as ONNX, for the box that Pial runs it in."""
    example = (torch.zeros(1, network.stem.in_channels, *(side // 2 for side in BOX_SHAPE)),)
    names = {"input_names": ["cells"], "output_names": ["probabilities"]}
    torch.onnx.export(network.eval(), example, path, dynamo=False, **names)


if __name__ == "__main__":
    main()
