"""A synthetic organ under a synthetic scope, with known truth. The demo, tests and benchmarks all use it."""
