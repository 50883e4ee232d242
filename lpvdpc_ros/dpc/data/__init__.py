"""The dictionary, its Hankel stacks, and the rank condition."""
