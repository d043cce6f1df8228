"""Nodes in (r, z) for a cylinder or (x, y, z) for a box, graded towards the walls. The origin is the centre.

Nodes lie on the planes of symmetry, the walls and every interface, so the centre and the rim need no interpolation. A
box keeps only x, y ≥ 0. Every level divides the same smooth map more finely, which is what lets levels be extrapolated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from heat.inputs.shipment import Shipment

# W/(m² K). Metal that conducts better than this has nearly one temperature, and minute cells in it only add rounding.
_ISOTHERMAL = 3e3


@dataclass(frozen=True)
class Grading:
    """How cells are shared out at level 0, and how they grow in number.

    `per_fold` cells go to each factor of e in the distance from a wall, and `even` across the contents and each layer
    that melts, or three times as many across contents that do. Where a layer turns a corner the heat flux is
    unbounded, and cells shrink with the power `corner`.
    """

    per_fold: float
    even: float
    corner: int
    doubling: bool

    def fineness(self, level: int) -> float:
        """Cells and time steps for each one of level 0: 1, 2, 4, 8... or 1, 1.5, 2, 3, 4, 6..."""
        return 2.0**level if self.doubling else 2.0 ** (level // 2) * (1.5 if level % 2 else 1.0)

    def cells(self, wanted: float, level: int) -> int:
        return round((math.ceil(wanted) if self.doubling else 2 * max(round(wanted / 2), 1)) * self.fineness(level))


_GENEROUS = Grading(1.5, 4.0, 4, doubling=True)
# Doubling a box costs 30 times as much, and a melting front must cross every cell, however thin.
_THRIFTY = Grading(0.75, 2.0, 2, doubling=False)


def grading(shipment: Shipment) -> Grading:
    return _THRIFTY if shipment.box or shipment.changes_phase else _GENEROUS


@dataclass(frozen=True)
class NodeLine:
    """`regions` has an entry for each cell between `nodes`: 0 in the contents, k in the k-th layer."""

    nodes: np.ndarray
    regions: np.ndarray


@dataclass(frozen=True)
class NodeGrid:
    """The `lines` are (r, z) or (x, y, z). With `mirrored`, top and bottom are alike and only z ≥ 0 is kept."""

    lines: tuple[NodeLine, ...]
    mirrored: bool
    fineness: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(line.nodes.size for line in self.lines)

    @property
    def is_box(self) -> bool:
        return len(self.lines) == 3

    def unfold(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The z of the whole shipment, and `fields` (..., node) as (..., r, z) or (..., x, y, z) over it."""
        z, maps = self.lines[-1].nodes, fields.reshape(*fields.shape[:-1], *self.shape)
        if self.mirrored:
            return np.append(-z[:0:-1], z), np.concatenate([maps[..., :0:-1], maps], axis=-1)
        return z, maps


@dataclass(frozen=True)
class _Span:
    """A stretch of one material. Cells grow away from each end, on the scale given for it (inf: no grading)."""

    inner_scale: float
    outer_scale: float
    even_cells: float
    sharp_inner: bool = False
    sharp_outer: bool = False

    def fractions(self, rule: Grading, level: int) -> np.ndarray:
        """Nodes in (0, 1], at equal steps of the cell count."""

        def folds(distance: np.ndarray, sharp: bool) -> np.ndarray:
            return 2 * np.arcsinh(distance ** (1 / rule.corner)) if sharp else np.log1p(distance)

        def cells_up_to(x: np.ndarray) -> np.ndarray:
            inner = folds(x / self.inner_scale, self.sharp_inner)
            return self.even_cells * x + rule.per_fold * (inner - folds((1 - x) / self.outer_scale, self.sharp_outer))

        first, last = cells_up_to(np.array([0.0, 1.0]))
        wanted = np.linspace(first, last, rule.cells(last - first, level) + 1)[1:-1]
        x = np.full(wanted.size, 0.5)
        for halving in range(2, 52):
            x += np.where(cells_up_to(x) < wanted, 1, -1) * 0.5**halving
        return np.append(x, 1.0)


def _spans(shipment: Shipment, half: float, exposed: bool, time: float) -> list[_Span]:
    even = grading(shipment).even
    if not exposed:
        return [_Span(math.inf, math.inf, even)]
    side, bottom, top = shipment.faces
    corners = side > 0 and (max(bottom, top) > 0 or bool(shipment.box)) and bool(shipment.layers)
    # Layers that start at different temperatures meet in a jump, which needs fine cells as a corner does.
    singular = corners or shipment.packed_apart
    smallest = min(*shipment.half_widths, shipment.height / 2)
    depth = min(math.sqrt(shipment.contents.diffusivity * time), smallest)
    sharp = singular and shipment.conductivity / half < _ISOTHERMAL
    spans = [_Span(math.inf, depth / half, 3 * even if shipment.latent_heat else even, sharp_outer=sharp)]
    for index, layer in enumerate(shipment.layers, 1):
        depth = min(math.sqrt(layer.material.diffusivity * time) / layer.thickness, 1.0)
        inner = min(smallest / layer.thickness, 1.0)
        sharp = singular and layer.material.conductivity / layer.thickness < _ISOTHERMAL
        across = even if layer.material.latent_heat else 0.5
        spans.append(_Span(inner, depth, across, sharp, sharp and index < len(shipment.layers)))
        smallest += layer.thickness
    return spans


def make_grid(shipment: Shipment, time: float, level: int, like: Shipment | None = None) -> NodeGrid:
    """A grid that resolves how far heat travels in `time`.

    With `like`, that shipment's grid is stretched to fit, so that an answer varies smoothly with a thickness.
    """
    rule = grading(shipment)

    def outward(half: float, exposed: bool) -> NodeLine:
        widths = [half, *(layer.thickness for layer in shipment.layers)]
        nodes, regions = [0.0], []
        for region, span in enumerate(_spans(like or shipment, half, exposed, time)):
            added = nodes[-1] + widths[region] * span.fractions(rule, level)
            nodes.extend(added)
            regions.extend([region] * added.size)
        return NodeLine(np.array(nodes), np.array(regions))

    def symmetric(half: float, transfer: float) -> NodeLine:
        return outward(half, True) if transfer else NodeLine(np.array([0.0, half]), np.array([0]))

    side, bottom, top = shipment.faces
    half = shipment.height / 2
    if bottom == top:
        z = symmetric(half, top)
    else:
        down, up = outward(half, bottom > 0), outward(half, top > 0)
        z = NodeLine(np.append(-down.nodes[:0:-1], up.nodes), np.append(down.regions[::-1], up.regions))
    return NodeGrid(
        (*(symmetric(width, side) for width in shipment.half_widths), z), bottom == top, rule.fineness(level)
    )
