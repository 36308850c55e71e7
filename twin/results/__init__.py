"""What a run gives: each step as tables, and the summary of all steps."""
