"""The chips' twins, written from the datasheets and apart from the drivers."""
