"""Who carries which radio: roles, V2V pairs, cells, and the users' packets."""
