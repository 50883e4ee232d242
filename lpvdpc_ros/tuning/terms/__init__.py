"""Find a plant's nonlinearity: a library of terms, and the selection among them."""
