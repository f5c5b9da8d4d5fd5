"""Drawing results and plain data. Nothing here simulates, or rebuilds a model."""
