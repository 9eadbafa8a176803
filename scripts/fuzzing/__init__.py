"""The targets of fuzz.py for copies, history and tar."""
