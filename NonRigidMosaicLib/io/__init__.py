"""Frame sources, OpenIGTLink, saved scans and exports."""
