"""What every transform of a stream offers."""

from ctwzip.arrays import Costs, Symbols


class Transform:
    """The transform that changes nothing. Every transform accepts any bytes."""

    def symbol_counts(self, size: int) -> range:
        """How many symbols `size` bytes can become."""
        return range(size, size + 1)

    def apply(self, data: Symbols, stride: int) -> Symbols:
        return data

    def undo(self, symbols: Symbols, stride: int, size: int) -> Symbols:
        """The bytes. This may spoil `symbols`."""
        return symbols

    def byte_costs(self, costs: Costs, symbols: Symbols, size: int) -> Costs:
        return costs
