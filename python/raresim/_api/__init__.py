"""The entry points `estimate`, `compare` and `sweep`, and the job that each runs."""
