"""QUBOs in which choosing one variable rules out many others: listing beats any relaxation."""
