"""Finite elements for a ring-stiffened shell of revolution under outside pressure, in any consistent units.

An element is a conical frustum with polynomial displacements: u along the meridian, v around it and w outwards. Around
the shell u and w vary as cos(n theta) and v as sin(n theta), so each number of waves n is a small problem of its own.
The strains are those of Sanders' thin-shell theory. Both ends are closed and simply supported.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre, polynomial

DEGREE = 6  # high enough for one element between two rings
AXIAL, RADIAL, AROUND, SLOPE = range(4)  # the unknowns of a node
INNER = 3 * DEGREE - 5  # the unknowns inside an element
POINTS, WEIGHTS = legendre.leggauss(DEGREE + 2)


@dataclass(frozen=True)
class Ring:
    """A T-section on the inside of the shell. It stretches and bends in its own plane, and keeps its cross-section."""

    node: int
    web_height: float
    web_thickness: float
    flange_width: float
    flange_thickness: float

    def fibres(self, foot):
        """Radii and areas that integrate over the section, for a web that starts at the radius `foot`."""
        points, weights = legendre.leggauss(2)
        depths = np.r_[self.web_height * (points + 1) / 2, self.web_height + self.flange_thickness * (points + 1) / 2]
        areas = np.outer([self.web_height * self.web_thickness, self.flange_width * self.flange_thickness], weights / 2)
        return foot - depths, areas.ravel()


class Shell:
    """Nodes lie at the heights `z` and the radii `r`. `thickness` has a value for each element between them."""

    def __init__(self, z, r, thickness, rings=(), modulus=210e3, poisson=0.3):
        self.r, self.modulus = np.asarray(r, float), modulus
        self.thickness = np.broadcast_to(thickness, len(z) - 1).astype(float)
        self.length = np.hypot(np.diff(z), np.diff(r))
        self.sin, self.cos = np.diff(r) / self.length, np.diff(z) / self.length
        self.rings = [(ring.node, *ring.fibres(r[ring.node] - self.thickness[ring.node] / 2)) for ring in rings]
        self.hooke = (
            modulus / (1 - poisson**2) * np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])
        )
        self.size = 4 * len(z) + INNER * len(self.length)
        element = np.arange(len(self.length))[:, None]
        self.unknowns = np.hstack([4 * element + np.arange(8), 4 * len(z) + INNER * element + np.arange(INNER)])
        self.supports = [4 * node + unknown for node in (0, len(z) - 1) for unknown in (RADIAL, AROUND)]
        self.area = self._radii(POINTS) * WEIGHTS * self.length[:, None] / 2  # of each point, for one radian
        self._shapes = self._shape_functions()
        self._at_points = self._displacements(POINTS)
        self.deflection = self._deflection()  # under a pressure of 1

    def volume(self):
        rings = sum(radii @ areas for _, radii, areas in self.rings)
        return 2 * np.pi * (self.area.sum(axis=1) @ self.thickness + rings)

    def stresses(self, places):
        """Membrane and bending stresses (element, place, [along, around]) under a pressure of 1.

        A place goes from -1 at an element's first node to 1 at its second.
        """
        stretch, bend, _ = self._strains(0, self._displacements(np.asarray(places, float)))
        own, half = self.deflection[self.unknowns], self.thickness[:, None, None] / 2
        membrane, bending = (np.einsum("ij,epjk,ek->epi", self.hooke[:2], rows, own) for rows in (stretch, bend))
        return membrane, bending * half

    def ring_stresses(self):
        """The hoop stress (ring, fibre) under a pressure of 1."""
        return np.array([self.modulus * self.deflection[4 * node + RADIAL] / radii for node, radii, _ in self.rings])

    def buckling_pressure(self, n, rings_held=False):
        """The lowest pressure at which it buckles in `n` waves. With the rings held round, only the plating can."""
        stretch, _, turns = self._strains(n, self._at_points)
        _, (u, _), (v, _), (w, _, _) = self._at_points
        along, around = np.moveaxis(self.stresses(POINTS)[0] * self.thickness[:, None, None], -1, 0)
        forces = np.stack([along, around, along + around], axis=-1)
        stressed = self._integral(turns, forces[..., None] * turns)
        # Pressure stays normal to the surface as that turns and stretches.
        change = np.stack([turns[:, :, 0], turns[:, :, 1], stretch[:, :, 0] + stretch[:, :, 1]], axis=2)
        following = self._integral(np.stack([u, v, w], axis=2), change)
        load = stressed + (following + following.T) / 2
        for (node, radii, areas), stress in zip(self.rings, self.ring_stresses(), strict=True):
            turn = np.array([n, 1]) / self.r[node]
            load[_in_plane(node)] += (stress * areas) @ radii * np.outer(turn, turn)
        held = self.supports + [4 * node + RADIAL for node, *_ in self.rings if rings_held]
        free = np.ix_(*[np.delete(np.arange(self.size), held)] * 2)
        root = np.linalg.inv(np.linalg.cholesky(self.stiffness(n)[free]))
        return -1 / np.linalg.eigvalsh(root @ load[free] @ root.T)[0]

    def stiffness(self, n):
        stretch, bend, _ = self._strains(n, self._at_points)
        t = self.thickness[:, None, None, None]
        matrix = self._integral(stretch, t * self.hooke @ stretch) + self._integral(bend, t**3 / 12 * self.hooke @ bend)
        for node, radii, areas in self.rings:
            offset = radii / self.r[node] - 1
            strain = np.array([1 + n**2 * offset, n * (1 + offset)]) / radii
            matrix[_in_plane(node)] += self.modulus * (strain * areas * radii) @ strain.T
        return matrix

    def _deflection(self):
        w = self._at_points[3][0]
        load = np.bincount(self.unknowns.ravel(), -np.einsum("ep,epk->ek", self.area, w).ravel())
        load[4 * len(self.length) + AXIAL] -= self.r[-1] ** 2 / 2  # on the closed end
        free = np.delete(np.arange(self.size), [AXIAL, *self.supports])
        deflection = np.zeros(self.size)
        deflection[free] = np.linalg.solve(self.stiffness(0)[np.ix_(free, free)], load[free])
        return deflection

    def _strains(self, n, displacements):
        """Stretching, bending and turning, each as rows (element, place, component, unknown)."""
        r, (u, du), (v, dv), (w, dw, ddw) = displacements
        sin, cos = self.sin[:, None, None], self.cos[:, None, None]
        roll, spin = (cos * v + n * w) / r, (dv + (sin * v + n * u) / r) / 2
        stretch = [du, (n * v + sin * u + cos * w) / r, dv - (sin * v + n * u) / r]
        bend = [-ddw, (n * roll - sin * dw) / r, (cos * (dv + spin) + 2 * (n * dw - sin * roll)) / r]
        return [np.stack(rows, axis=2) for rows in (stretch, bend, [-dw, roll, spin])]

    def _displacements(self, places):
        """The radius, then u, v and w with their derivatives along the meridian, as (element, place, unknown)."""
        powers, scale = polynomial.polyvander(places, DEGREE), 2 / self.length[:, None, None]

        def derivative(shapes, order):
            return powers[:, : DEGREE + 1 - order] @ polynomial.polyder(shapes, order, axis=1) * scale**order

        fields = ([derivative(shapes, order) for order in range(count)] for shapes, count in self._shapes)
        return self._radii(places)[..., None], *fields

    def _shape_functions(self):
        """For u, v and w: coefficients (element, power, unknown), and how many derivatives the strains need."""
        u, v, w = np.zeros((3, len(self.length), DEGREE + 1, 8 + INNER))
        sin, cos = self.sin[:, None], self.cos[:, None]
        for first, side in ((0, -1), (4, 1)):
            line, value, slope = np.array([1, side]) / 2, np.array([2, 3 * side, 0, -side]) / 4, [-side, -1, side, 1]
            u[:, :2, first + AXIAL], u[:, :2, first + RADIAL], v[:, :2, first + AROUND] = cos * line, sin * line, line
            w[:, :4, first + AXIAL], w[:, :4, first + RADIAL] = -sin * value, cos * value
            w[:, :4, first + SLOPE] = self.length[:, None] / 8 * slope
        # Inner shapes vanish at the nodes, and so do the slopes of those of w.
        unknown = 8
        for shapes, bubble in ((u, [1, 0, -1]), (v, [1, 0, -1]), (w, [1, 0, -2, 0, 1])):
            for power in range(DEGREE + 2 - len(bubble)):
                shapes[:, power : power + len(bubble), unknown] = bubble
                unknown += 1
        return (u, 2), (v, 2), (w, 3)

    def _radii(self, places):
        return self.r[:-1, None] + np.outer(np.diff(self.r), (places + 1) / 2)

    def _integral(self, left, right):
        """The matrix of the surface integral of left . right, for rows as `_strains` gives them."""
        shape = (len(self.length), -1, 8 + INNER)
        blocks = (left * self.area[..., None, None]).reshape(shape).transpose(0, 2, 1) @ right.reshape(shape)
        places = self.unknowns[:, :, None] * self.size + self.unknowns[:, None, :]
        return np.bincount(places.ravel(), blocks.ravel(), self.size**2).reshape(self.size, self.size)


def _in_plane(node):
    return (slice(4 * node + RADIAL, 4 * node + AROUND + 1),) * 2
