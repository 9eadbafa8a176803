"""Blocks on threads or an executor, within the cores and memory that may be used.

Each Writer, reader or Recovery has a `Pipeline`. That claims a block's memory from a `Ledger`, and
gives the block to a `Crew` of threads. A thread with no block helps with the chores of another.

To work on several files side by side, give them all one crew and one ledger:

    resources = Resources(threads, memory_limit).shared()

    def drive(source, sink):  # On a thread for each file, which only reads, waits and writes.
        writer = Writer(settings, resources, warn, expected_size=size_left(source))
        with closing(writer.archive(source)) as pieces:
            pour(pieces, sink.write)

- `threads` and `memory_limit` then hold for all of them together, and blocks start in the order in
  which they asked. `resources.thread_count` + 1 drivers keep every thread busy.
- Give a Writer its `expected_size`, so that it waits for memory before it reads, and not after.
- A driver holds memory from its first block until its generator ends or is closed. In between it
  must not wait for another driver, say for its turn at a shared output, nor run a second pipeline.
- Closing a generator cancels that file's blocks only. The threads end when the resources are
  dropped, so there is nothing else to close.
- `dataclasses.replace` keeps the sharing, unless it changes `threads`, `memory_limit` or
  `executor`: call `shared` after that. With an executor, the files share its places for blocks.
- In a forked child nothing is shared: each pipeline there has threads of its own.
"""
