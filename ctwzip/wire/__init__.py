"""The wire format: the fields of a block as docs/format.md lists them, each packed and read.

    header (method) -> prefix -> payload -> stream (carried recipe)

Nothing that is read is trusted. The first three modules load no NumPy.
"""
