"""Systems of components, with their crews."""
