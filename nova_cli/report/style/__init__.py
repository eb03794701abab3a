"""How figures look: page styles, curves, fonts, and their LaTeX form."""
