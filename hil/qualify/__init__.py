"""Proves on the twin that the suites catch bad parts and pass good ones."""
