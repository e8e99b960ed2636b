"""How to sample the long run: by regenerative cycles, or by windows after a warm-up."""
