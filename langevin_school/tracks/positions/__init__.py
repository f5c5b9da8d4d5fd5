"""The steps that turn a file's rows into the positions and velocities of one school."""
