"""The Fokker-Planck solver: the generator of one particle, on the nodes of a grid."""
