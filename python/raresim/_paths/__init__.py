"""Sample paths that show how the rare event happens."""
