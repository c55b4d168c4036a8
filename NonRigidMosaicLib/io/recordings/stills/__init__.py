"""Image files and TIFF stacks."""
