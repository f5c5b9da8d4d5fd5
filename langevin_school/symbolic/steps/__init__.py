"""One file per derivation. Each function returns a `Step` whose results it has worked out."""
