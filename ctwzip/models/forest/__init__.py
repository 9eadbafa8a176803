"""The default model: a forest of context trees. Start reading at `model.py`."""
