"""The nonrigid-mosaic command."""
