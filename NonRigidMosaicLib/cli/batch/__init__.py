"""Many recordings at once: which they are, where they run, and their summary."""
