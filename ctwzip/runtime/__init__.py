"""What every layer runs on: threads, memory, compiling and the system. None of it compresses."""
