"""Closed forms from Carslaw and Jaeger, "Conduction of Heat in Solids". They share no code with the product."""

import numpy as np
from scipy import special
from scipy.optimize import brentq

TERMS = 400


def _roots(function, lows, highs):
    return np.array([brentq(function, low, high, xtol=1e-14) for low, high in zip(lows, highs, strict=True)])


def _cylinder(biot):
    """Eigenvalues, and their coefficients at the centre, in the mean and at the wall."""
    if biot == 0:
        return np.zeros(1), np.ones((3, 1))
    x = special.jn_zeros(0, TERMS)
    if np.isfinite(biot):
        x = _roots(lambda x: x * special.j1(x) - biot * special.j0(x), [0, *special.jn_zeros(1, TERMS - 1)], x)
    j0, j1 = special.j0(x), special.j1(x)
    return x, 2 * j1 / (x * (j0**2 + j1**2)) * np.array([np.ones(TERMS), 2 * j1 / x, j0])


def _slab(biot):
    if biot == 0:
        return np.zeros(1), np.ones((3, 1))
    x = np.pi * (np.arange(TERMS) + 0.5)
    if np.isfinite(biot):
        x = _roots(lambda x: x * np.sin(x) - biot * np.cos(x), x - np.pi / 2, x)
    return x, 4 * np.sin(x) / (2 * x + np.sin(2 * x)) * np.array([np.ones(TERMS), np.sin(x) / x, np.cos(x)])


class Series:
    """The Bessel series of a bare cylinder whose two ends are alike, for the centre, the mean and the rim."""

    def __init__(self, shipment):
        side, end, _ = shipment.faces
        diffusivity = shipment.conductivity / (shipment.density * shipment.specific_heat)
        self.factors = []
        for series, size, transfer in ((_cylinder, shipment.radius, side), (_slab, shipment.height / 2, end)):
            roots, coefficients = series(transfer * size / shipment.conductivity)
            self.factors.append((diffusivity * (roots / size) ** 2, coefficients))

    def kept(self, time):
        """The part of the starting gap to the ambient that is left."""
        assert all(rates[-1] == 0 or rates[-1] * time > 30 for rates, _ in self.factors), "too few terms"
        return np.prod([coefficients @ np.exp(-rates * time) for rates, coefficients in self.factors], axis=0)

    def under_log(self, time, initial, times, temperatures):
        """Temperatures under an ambient of straight pieces, each integrated exactly against every mode."""
        (radial, a), (axial, b) = self.factors
        rates = np.add.outer(radial[:150], axial[:150]).ravel()
        coefficients = (a[:, :150, None] * b[:, None, :150]).reshape(3, -1)
        result = np.interp(time, times, temperatures) + (initial - temperatures[0]) * self.kept(time)
        for start, end, slope in zip(times, times[1:], np.diff(temperatures) / np.diff(times), strict=False):
            if start < time:
                lag = (np.exp(-rates * (time - min(end, time))) - np.exp(-rates * (time - start))) / rates
                result = result - slope * coefficients @ lag
        return result


def layered_kept(shipment, time):
    """As `Series.kept`, for a long layered cylinder: its Laplace transform, inverted on Talbot's contour."""

    def transform(s):
        def bessel(material, r):
            """Temperature and radial flux of the solutions I0 and K0."""
            q = np.sqrt(s * material.density * material.specific_heat / material.conductivity)
            kq = material.conductivity * q
            i0, i1, k0, k1 = special.iv(0, q * r), special.iv(1, q * r), special.kv(0, q * r), special.kv(1, q * r)
            return np.array([[i0, k0], [kq * i1, -kq * k1]])

        r = shipment.radius
        state = wall = bessel(shipment, r)[:, 0]
        for layer in shipment.layers:
            state = bessel(layer.material, r + layer.thickness) @ np.linalg.solve(bessel(layer.material, r), state)
            r += layer.thickness
        mean = 2 * wall[1] / (shipment.radius * shipment.density * shipment.specific_heat * s)
        return (1 - np.array([1, mean, wall[0]]) / (state[0] + state[1] / shipment.transfer)) / s

    points = 20
    radius, angles = 2 * points / (5 * time), np.pi * np.arange(1, points) / points
    cot = 1 / np.tan(angles)
    nodes = np.append(radius, radius * angles * (cot + 1j))
    weights = np.append(0.5, 1 + 1j * (angles + (angles * cot - 1) * cot)) * np.exp(nodes * time)
    return radius / points * sum(w * transform(s) for w, s in zip(weights, nodes, strict=True)).real


def box_kept(shipment, time):
    """As `Series.kept`, for a bare box: the product of three slabs. The third figure is that of the corner."""
    diffusivity, kept = shipment.conductivity / (shipment.density * shipment.specific_heat), 1.0
    for side in shipment.box:
        roots, coefficients = _slab(shipment.transfer * side / 2 / shipment.conductivity)
        kept = kept * (coefficients @ np.exp(-diffusivity * (2 * roots / side) ** 2 * time))
    return kept


def neumann_front(diffusivity, near, far, time):
    """The depth of the front in a half-space whose surface is held across the melting point.

    `near` and `far` are the Stefan numbers c ΔT / L of the surface and of the start.
    """

    def imbalance(x):
        return near * np.exp(-(x**2)) / special.erf(x) - far / special.erfcx(x) - x * np.sqrt(np.pi)

    return 2 * brentq(imbalance, 1e-6, 5) * np.sqrt(diffusivity * time)


def lumped_time(conductance, capacities, latent, start, melts, end, ambient):
    """How long a body of one temperature takes from `start`, through its melting point, to `end`."""
    before = capacities[0] * np.log((ambient - start) / (ambient - melts))
    after = capacities[1] * np.log((ambient - melts) / (ambient - end))
    return (before + latent / abs(ambient - melts) + after) / conductance
