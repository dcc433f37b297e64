"""The AL5887Q's and AL58818Q's one design. A *slot* is a channel's place in the larger register map."""
