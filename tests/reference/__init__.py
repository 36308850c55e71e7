"""The model in slow, plain NumPy. Nothing here imports the product."""
