"""Finding, making and filling nodes. All but `parameters` loads before the engine's packages are installed."""
