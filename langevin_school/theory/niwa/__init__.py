"""The theories of Niwa's model: his closure, the exact mean field, and finite schools."""
