"""From a data file to columns of numbers: formats, layout, cells and time."""
