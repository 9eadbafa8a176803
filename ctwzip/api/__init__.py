"""The Python API: files, incremental classes and one-shot calls."""
