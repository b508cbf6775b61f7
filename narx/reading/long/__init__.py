"""Long format, in which each row holds a tag, a time and a value."""
