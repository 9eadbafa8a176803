"""PNG: the chunks around its deflate stream, and the filtered rows within, which a PDF has too."""
