"""One module a format. It has:

- `read(path)`, which gives a `Document`, and unless it can only be read:
- `cannot_hold(picture)`, which names what a new file could not hold, or gives None;
- `write(picture, path, suffix)` for a new file;
- `KEEPS`: which of `picture.METADATA`, "palette" and "bands" that file holds. With "dpi" goes a
  `DPI_RANGE`, and a `CAVEAT` is said on every write.
"""
