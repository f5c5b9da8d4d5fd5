"""How a model is stepped: the kernel generator, the methods, and the choice of step."""
