"""ASCII85, as in PDF and PostScript. Its line breaks are left to the layer in base64/."""
