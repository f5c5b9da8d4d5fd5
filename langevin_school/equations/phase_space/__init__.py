"""The phase space of one particle on its own: its ranges, its fixed points and its wells."""
