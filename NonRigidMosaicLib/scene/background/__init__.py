"""The threads that work on a scan, and what they send to the main one. No MRML here."""
