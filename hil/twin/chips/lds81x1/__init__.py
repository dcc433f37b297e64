"""What the twins of the LDS8161 and LDS8141 share, from IXYS document 8141/61_DS, revision N1.0."""
