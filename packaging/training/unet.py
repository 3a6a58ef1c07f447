"""The network: a small residual U-Net whose convolutions work at 4 mm and coarser, and whose output is at 2 mm."""

import torch
from materials import CLASS_COUNT
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (32, 64, 96)
HEAD_WIDTH = 96


class Residual(nn.Module):
    """One convolution added to its input."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.convolution = nn.Conv3d(width, width, 3, padding=1)

    def forward(self, features: Tensor) -> Tensor:
        """Return the refined features."""
        return functional.relu(features + self.convolution(features))


class UNet(nn.Module):
    """Classes from `channels` scans whose sides are multiples of 8 voxels.

    It has no normalisation layers, so that the result at one place does not depend on the field of view.
    """

    def __init__(self, channels: int) -> None:
        super().__init__()
        fine, medium, coarse = WIDTHS
        self.stem = nn.Conv3d(8 * channels, fine, 3, padding=1)
        self.fine_down = Residual(fine)
        self.medium_down = nn.Sequential(nn.Conv3d(fine, medium, 2, 2), nn.ReLU(), Residual(medium))
        self.bottom = nn.Sequential(nn.Conv3d(medium, coarse, 2, 2), nn.ReLU(), *(Residual(coarse) for _ in range(3)))
        self.to_medium, self.medium_up = nn.Conv3d(coarse, medium, 1), Residual(medium)
        self.to_fine, self.fine_up = nn.Conv3d(medium, fine, 1), Residual(fine)
        self.head = nn.Sequential(nn.Linear(2 * fine, HEAD_WIDTH), nn.ReLU(), nn.Linear(HEAD_WIDTH, 8 * CLASS_COUNT))

    def features(self, cells: Tensor) -> tuple[Tensor, Tensor]:
        """Return the first and last features of 4 mm cells, given (batch, 8 voxels x channels, x, y, z)."""
        first = functional.relu(self.stem(2 * cells - 1))
        fine = self.fine_down(first)
        medium = self.medium_down(fine)
        medium = self.medium_up(medium + functional.interpolate(self.to_medium(self.bottom(medium)), scale_factor=2.0))
        last = self.fine_up(fine + functional.interpolate(self.to_fine(medium), scale_factor=2.0))
        return first.permute(0, 2, 3, 4, 1), last.permute(0, 2, 3, 4, 1)

    def logits(self, first: Tensor, last: Tensor) -> Tensor:
        """Return (..., 8, classes) for cells whose features lie along the last axis."""
        return self.head(torch.cat([first, last], dim=-1)).unflatten(-1, (8, int(CLASS_COUNT)))

    def forward(self, cells: Tensor) -> Tensor:
        """Return the probabilities in 255ths, as (batch, x, y, z, 8, classes)."""
        # Slab by slab, since the logits of a whole head would take more memory than all the rest.
        slabs = zip(*(feature.split(4, dim=1) for feature in self.features(cells)), strict=True)
        return torch.cat([(self.logits(*slab).softmax(dim=-1) * 255 + 0.5).to(torch.uint8) for slab in slabs], dim=1)
