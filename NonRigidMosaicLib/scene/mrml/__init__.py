"""Finding, making and filling nodes. All of it loads before the engine's packages are installed."""
