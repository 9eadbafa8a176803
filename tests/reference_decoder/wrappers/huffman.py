"""The code lengths that a dynamic header is guessed to have."""

from typing import NamedTuple


class Node(NamedTuple):
    count: int
    height: int
    symbols: list[int]  # at or below it

    @property
    def weight(self) -> tuple[int, int]:
        return self.count, self.height


class Heap:
    def __init__(self, nodes: list[Node]):
        self.places = dict(enumerate(nodes, 1))
        for k in range(len(nodes) // 2, 0, -1):
            self.sift(k)

    def sift(self, k: int) -> None:
        heap = self.places
        while 2 * k in heap:
            j = 2 * k
            if j + 1 in heap and heap[j + 1].weight <= heap[j].weight:
                j += 1
            if heap[k].weight <= heap[j].weight:
                return
            heap[k], heap[j] = heap[j], heap[k]
            k = j

    def replace_first(self, node: Node) -> None:
        self.places[1] = node
        self.sift(1)


def huffman(counts: list[int], longest: int) -> list[int]:
    nodes = [Node(count, 0, [s]) for s, count in enumerate(counts) if count != 0]
    while len(nodes) < 2:
        s = nodes[0].symbols[0] + 1 if nodes and nodes[0].symbols[0] <= 1 else 0
        nodes.append(Node(1, 0, [s]))
    heap = Heap(nodes)
    depths = [0] * len(counts)
    for last in range(len(nodes), 1, -1):
        a = heap.places[1]
        heap.replace_first(heap.places.pop(last))
        b = heap.places[1]
        parent = Node(a.count + b.count, 1 + max(a.height, b.height), a.symbols + b.symbols)
        heap.replace_first(parent)
        for s in parent.symbols:
            depths[s] += 1
    return [min(depth, longest) for depth in depths]
