"""From text to columns: encoding, separator, header and settings."""
