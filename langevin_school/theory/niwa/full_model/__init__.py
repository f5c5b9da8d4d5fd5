"""The limit of many fish under a harmonic grouping force. docs/full-model.md gives the method."""
