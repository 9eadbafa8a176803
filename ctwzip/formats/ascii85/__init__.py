"""ASCII85, as in PDF and PostScript. Its line breaks are a layer of base64's."""
