"""One module a format, which `catalogue` lists. It has:

- `read(path)`, which gives a `DataSet`, or `read_chosen(path, choices)` if it must be told which;
- unless it can only be read, `cannot_hold(signal)`, which names what a new file could not hold;
- `write(signal, path, suffix)` for a new file, or `write_all(signals, path)` if it holds several.
  Either may return the names of what it had to leave out;
- `KEEPS`: which fields of `Metadata` that file holds, and which of "calibration", "roles",
  "complex", "palette" and "bands". With "dpi" goes a `DPI_RANGE`, and a `CAVEAT` is said on every
  write.
"""
