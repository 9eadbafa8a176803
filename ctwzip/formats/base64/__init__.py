"""Base64 with no padding, and the line breaks and escapes among its digits, or ASCII85's."""
