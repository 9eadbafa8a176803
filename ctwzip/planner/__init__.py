"""The encoder's choices. A decoder never loads this package, so all of it is free to change.

blocks -> priming -> split (rows, candidates) -> streams (race, presets, vocabulary,
decompositions, search)
"""
