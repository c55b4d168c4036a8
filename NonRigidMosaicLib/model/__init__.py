"""What a scan is, as data that never changes. Stages read it, and give a changed copy that shares the rest."""
