"""Ways to look at a run: live in sumo-gui (`overlay`), and afterwards in a browser (`report`)."""
