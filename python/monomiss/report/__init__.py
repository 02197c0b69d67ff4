"""One layout for everything that prints, as text and as HTML."""
