"""One file for each model, named as in the rack files."""
