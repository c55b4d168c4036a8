"""Points, lines and outlines that users give."""
