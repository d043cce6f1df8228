"""Nodes in (r, z), graded towards the walls. The origin is the centre of the contents.

Nodes lie on the axis, the walls and every interface, so the centre and the rim need no interpolation. Each level
halves the cells of the one before under the same smooth map, which is what lets levels be extrapolated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from heat.inputs.shipment import Shipment

# Cells of level 0 for each factor of e in the distance from a wall, and cells spread evenly across the contents.
_PER_FOLD = 1.5
_EVEN_CELLS = 4.0
# W/(m² K). Metal that conducts better than this has nearly one temperature, and minute cells in it only add rounding.
_ISOTHERMAL = 3e3


@dataclass(frozen=True)
class NodeLine:
    """`regions` has an entry for each cell between `nodes`: 0 in the contents, k in the k-th layer."""

    nodes: np.ndarray
    regions: np.ndarray


@dataclass(frozen=True)
class NodeGrid:
    """With `mirrored`, top and bottom are alike and only z ≥ 0 is kept."""

    r: NodeLine
    z: NodeLine
    mirrored: bool

    @property
    def shape(self) -> tuple[int, int]:
        return self.r.nodes.size, self.z.nodes.size

    def unfold(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The z of the whole shipment, and `fields` (..., node) as (..., r, z) over it."""
        z, maps = self.z.nodes, fields.reshape(*fields.shape[:-1], *self.shape)
        if self.mirrored:
            return np.append(-z[:0:-1], z), np.concatenate([maps[..., :0:-1], maps], axis=-1)
        return z, maps


@dataclass(frozen=True)
class _Span:
    """A stretch of one material. Cells grow away from each end, on the scale given for it (inf: no grading)."""

    inner_scale: float
    outer_scale: float
    even_cells: float
    # Where a layer turns a corner, the heat flux is unbounded. Fourth-power grading keeps the order there.
    sharp_inner: bool = False
    sharp_outer: bool = False

    def _cells_up_to(self, x: np.ndarray) -> np.ndarray:
        def folds(distance: np.ndarray, sharp: bool) -> np.ndarray:
            return 2 * np.arcsinh(distance**0.25) if sharp else np.log1p(distance)

        inner = folds(x / self.inner_scale, self.sharp_inner)
        return self.even_cells * x + _PER_FOLD * (inner - folds((1 - x) / self.outer_scale, self.sharp_outer))

    def fractions(self, level: int) -> np.ndarray:
        """Nodes in (0, 1], at equal steps of the cell count."""
        first, last = self._cells_up_to(np.array([0.0, 1.0]))
        wanted = np.linspace(first, last, math.ceil(last - first) * 2**level + 1)[1:-1]
        x = np.full(wanted.size, 0.5)
        for halving in range(2, 52):
            x += np.where(self._cells_up_to(x) < wanted, 1, -1) * 0.5**halving
        return np.append(x, 1.0)


def _spans(shipment: Shipment, half: float, exposed: bool, time: float) -> list[_Span]:
    if not exposed:
        return [_Span(math.inf, math.inf, _EVEN_CELLS)]
    side, bottom, top = shipment.faces
    two_dimensional = side > 0 and max(bottom, top) > 0
    corners = two_dimensional and bool(shipment.layers)
    smallest = min(shipment.radius, shipment.height / 2)
    depth = min(math.sqrt(shipment.contents.diffusivity * time), smallest)
    sharp = corners and shipment.conductivity / half < _ISOTHERMAL
    spans = [_Span(math.inf, depth / half, _EVEN_CELLS, sharp_outer=sharp)]
    for index, layer in enumerate(shipment.layers, 1):
        depth = min(math.sqrt(layer.material.diffusivity * time) / layer.thickness, 1.0)
        inner = min(smallest / layer.thickness, 1.0)
        sharp = corners and layer.material.conductivity / layer.thickness < _ISOTHERMAL
        spans.append(_Span(inner, depth, 0.5, sharp, sharp and index < len(shipment.layers)))
        smallest += layer.thickness
    return spans


def make_grid(shipment: Shipment, time: float, level: int, like: Shipment | None = None) -> NodeGrid:
    """A grid that resolves how far heat travels in `time`.

    With `like`, that shipment's grid is stretched to fit, so that an answer varies smoothly with a thickness.
    """

    def outward(half: float, exposed: bool) -> NodeLine:
        widths = [half, *(layer.thickness for layer in shipment.layers)]
        nodes, regions = [0.0], []
        for region, span in enumerate(_spans(like or shipment, half, exposed, time)):
            added = nodes[-1] + widths[region] * span.fractions(level)
            nodes.extend(added)
            regions.extend([region] * added.size)
        return NodeLine(np.array(nodes), np.array(regions))

    def one_cell(half: float) -> NodeLine:
        return NodeLine(np.array([0.0, half]), np.array([0]))

    side, bottom, top = shipment.faces
    half = shipment.height / 2
    r = outward(shipment.radius, True) if side else one_cell(shipment.radius)
    if bottom == top:
        return NodeGrid(r, outward(half, True) if top else one_cell(half), mirrored=True)
    down, up = outward(half, bottom > 0), outward(half, top > 0)
    z = NodeLine(np.append(-down.nodes[:0:-1], up.nodes), np.append(down.regions[::-1], up.regions))
    return NodeGrid(r, z, mirrored=False)
