"""The picture as users and displays get it."""
