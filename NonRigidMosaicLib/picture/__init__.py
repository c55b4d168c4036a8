"""How views become the picture: a stack of layers, each laid over those before it where it has more to show."""
