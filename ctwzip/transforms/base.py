"""What every transform of a stream offers."""

from ctwzip.runtime.arrays import Costs, Geometry, Symbols


class Transform:
    """The transform that changes nothing. Every transform accepts any bytes."""

    def symbol_counts(self, size: int) -> range:
        """How many symbols `size` bytes can become."""
        return range(size, size + 1)

    def apply(self, data: Symbols, geometry: Geometry) -> Symbols:
        return data

    def undo(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        """The bytes. This may spoil `symbols`."""
        return symbols

    def undo_start(self, symbols: Symbols, geometry: Geometry, size: int) -> Symbols:
        """The first of `size` bytes, as far as their first symbols decide them."""
        return symbols

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        return costs
