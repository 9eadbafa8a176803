"""The coefficients: strips, blocks, and what is known around each number."""

from functools import cache
from itertools import product

import numpy as np

from ..conventions import binary32 as F
from ..errors import require
from .numbers import Numbers, snap, zeros
from .skeleton import Picture

EIGHT = range(8)
PLACES = sorted(product(EIGHT, EIGHT), key=lambda at: (sum(at), at[0] if sum(at) % 2 else at[1]))


def cos(j: int) -> int:
    if j > 8:
        return -cos(16 - j if j <= 16 else j - 16)
    return (2048, 2009, 1892, 1703, 1448, 1138, 784, 400, 0)[j]


B = [[cos(f * (2 * x + 1)) if f else 1448 for x in EIGHT] for f in EIGHT]
WAVE = F([np.array([b[0], b[0] - b[1], b[7], b[7] - b[6]]) / 4096 for b in B])
W = np.zeros((64, 64), int)
for (j, (vj, uj)), (k, (vk, uk)) in product(enumerate(PLACES), repeat=2):
    W[j, k] = 4096 // ((vj - vk) ** 2 + (uj - uk) ** 2) if j < k else 0
NEAR = F(W / np.maximum(W.sum(axis=0), 1))


@cache
def R(n: int, i: int):
    sums = [[sum(B[f][x] * B[g][(8 * i + x) // n] for x in EIGHT) for g in EIGHT] for f in EIGHT]
    return F((np.array(sums) + n * 2**15) // (n * 2**16) / 256)


class Block:
    def __init__(self):
        self.count = self.dc = 0
        self.count_miss, self.misses, self.levels = F(0), zeros(64), zeros(8, 8)
        self.guide_count, self.guide_dc, self.products, self.squares = zeros(4, 2)
        self.columns, self.rows = zeros(2, 8, 4)

    def add(self, k: int, z) -> None:
        v, u = PLACES[k]
        self.columns[u] += WAVE[v] * z
        self.rows[v] += WAVE[u] * z

    def level(self, v: int, u: int):
        return self.levels[v, u] if min(v, u) >= 0 else F(0)


def read_coefficients(picture: Picture, numbers: Numbers) -> None:
    height, kept = max(4096 // picture.row, 1), {}
    for top in range(0, picture.down, height):
        for p, plane in enumerate(picture.planes):
            rows = range(top * plane.V, min(top + height, picture.down) * plane.V)
            for y, x in product(rows, range(picture.across * plane.H)):
                places = (y - 1, x), (y, x - 1), (y - 1, x - 1), (y - 1, x + 1)
                neighbours = [kept.get((p, *at)) or Block() for at in places]
                reader = BlockReader(numbers, picture.planes, p, y, x, neighbours)
                reader.read_count()
                plane.blocks[y, x], kept[p, y, x] = reader.read_values(), reader.here


def guidance(guide, plane, y: int, x: int):
    """Return G and guide_count."""
    G, count = zeros(8, 8), 0
    if guide.H % plane.H or guide.V % plane.V:
        return G, 0
    a, d = guide.H // plane.H, guide.V // plane.V
    for j in range(d):
        T = zeros(8, 8)
        for i, (k, (v, u)) in product(range(a), enumerate(PLACES)):
            if c := guide.blocks[y * d + j, x * a + i][k]:
                T[v] += R(a, i)[u] * F(c * guide.step[k])
                count += k > 0
        for f in EIGHT:
            G += np.outer(R(d, j)[f], T[f])
    return G, F(count) / F(a * d)


class BlockReader:
    def __init__(self, numbers: Numbers, planes: list, p: int, y: int, x: int, neighbours: list):
        self.numbers, self.p, self.y, self.x, self.neighbours = numbers, p, y, x, neighbours
        self.step, self.share = F(planes[p].step), F(0.5 if x and y else 1)
        self.here, self.G, self.own = (here := Block()), zeros(2, 8, 8), zeros(64)
        A, L, AL, AR = neighbours
        for i, guide in enumerate([planes[0], planes[p - 1]][:p]):
            self.G[i], here.guide_count[i] = guidance(guide, planes[p], y, x)
        here.guide_dc = self.G[:, 0, 0].copy()
        self.G[:, 0, 0] -= (A.guide_dc + L.guide_dc) * self.share
        here.products = snap((A.products + L.products) * F(3 / 16))
        here.squares = snap((A.squares + L.squares) * F(3 / 16))
        t = A.misses + L.misses
        self.around = snap((t + t + (AL.misses + AR.misses)) * F(1 / 6))
        here.misses = self.around * F(0.5)

    def read_count(self) -> None:
        here, (A, L, AL, AR) = self.here, self.neighbours
        b = int(F(A.count + L.count) * self.share)
        g = here.guide_count - (A.guide_count + L.guide_count) * self.share
        s, t = (A.count_miss + L.count_miss) * F(0.5), (AL.count_miss + AR.count_miss) * F(0.5)
        counts, apart = [each.count - b for each in self.neighbours], abs(A.count - L.count)
        inputs = [*counts, *g, *here.guide_count, b, A.count_miss, L.count_miss, 1, 0, 0, 0, 0]
        sizes, plain = [s, t, apart, b, *abs(g)], [b, b, s, t, apart, abs(g[0])]
        signed = [*counts[2:], g[0]]
        n, here.count_miss = self.numbers.read(self.p, 0, 0, inputs, sizes, plain, signed)
        here.count = b + n
        require(0 <= here.count <= 63, "a count is from 0 to 63")

    def read_values(self) -> list[int]:
        here, (A, L, _, _) = self.here, self.neighbours
        base, remaining, c = int(F(A.dc + L.dc) * self.share), here.count, [0] * 64
        here.add(0, F(base) * self.step[0])
        for k in range(64):
            c[k] = self.read_value(k, remaining) + (0 if k else base)
            require(abs(c[k]) <= 4095, "a coefficient is from -4095 to 4095")
            remaining -= k > 0 and c[k] != 0
            if remaining == 0:
                break
        require(remaining == 0, "a block has as many AC as its count")
        here.dc = c[0]
        return c

    def read_value(self, k: int, remaining: int) -> int:
        here, (A, L, _, _), step, (v, u) = self.here, self.neighbours, self.step, PLACES[k]
        r, G = F(1) / step[k], self.G[:, v, u]
        top = A.columns[u, 2] - here.columns[u, 0] if self.y else F(0)
        side = L.rows[v, 2] - here.rows[v, 0] if self.x else F(0)
        P = G * here.products / (here.squares + step[1] * step[1])
        s, t, density = self.around[k] * r, self.own[k] * r, F(4 * remaining) / F(64 - k)
        gaps, guide = (abs(top) + abs(side)) * F(0.5) * r, G[int(self.p >= 2)] * r
        inputs = [top, A.columns[u, 3], here.columns[u, 1], side, L.rows[v, 3], here.rows[v, 1]]
        inputs += [*P, *G, *(each.levels[v, u] for each in self.neighbours)]
        inputs += [here.level(v, u - 2), here.level(v - 2, u)]
        sizes = [s, t, density, gaps, abs(guide), remaining]
        plain = [remaining, here.count, *F([s, t, density, abs(guide) if self.p else gaps]) * F(4)]
        signed = [here.level(v, u - 1) * r, here.level(v - 1, u) * r, guide]
        n, miss = self.numbers.read(self.p, 2 if k else 1, k, F(inputs) * r, sizes, plain, signed)

        z, e = F(n) * step[k], miss * step[k]
        here.levels[v, u] = z
        here.add(k, z)
        here.misses[k] += e * F(0.5)
        self.own += NEAR[k] * e
        here.products += z * G
        here.squares += G * G
        return n
