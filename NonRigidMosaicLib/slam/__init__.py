"""Placing frames on a map. docs/architecture.md has the diagram and the terms."""
