"""One HTML file that shows a scan, with no install and no network."""
