"""What a datasheet promises, and how a reading is judged against it."""
