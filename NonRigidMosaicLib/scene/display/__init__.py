"""The nodes that show a scan, and the views that show them."""
