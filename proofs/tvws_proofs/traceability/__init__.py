"""From any clause to its code and evidence, and back. No link is kept by hand."""
