"""How targets move: Stone Soup transition models, one or several, over an interval."""
