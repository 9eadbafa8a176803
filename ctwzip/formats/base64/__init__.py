"""Base64 with no padding. The layer for line breaks and escapes serves ASCII85 too."""
