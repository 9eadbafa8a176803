"""Base64 with no padding, in lines of one length."""
