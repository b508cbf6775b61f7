"""From binary files to columns, each by the library that knows its format."""
