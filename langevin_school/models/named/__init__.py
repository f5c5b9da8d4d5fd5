"""The agent models of published papers, each with its own compiled rule."""
