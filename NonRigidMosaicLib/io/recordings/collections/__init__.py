"""Which files of a folder or pattern are one recording, and in what order."""
