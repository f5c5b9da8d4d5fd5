"""The kernel generator, which turns a `System` and a method into compiled code."""
