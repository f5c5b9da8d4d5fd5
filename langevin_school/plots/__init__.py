"""Results and plain data in, figures out. Nothing here simulates, or rebuilds a model."""
