"""An archive that is being written in text mode."""

import io
from typing import Any, cast


class TextWriter(io.TextIOWrapper):
    """Wraps a CtwzipFile."""

    def end_block(self) -> None:
        """Write out all the text so far, so that it can be read before the file is closed."""
        self.flush()
        cast(Any, self.buffer).end_block()
