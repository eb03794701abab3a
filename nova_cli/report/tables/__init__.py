"""Tables for the terminal, for the HTML report and for LaTeX."""
