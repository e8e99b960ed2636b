"""Readers of stochastic Petri nets: GreatSPN's PNPRO, and PNML as PIPE writes it."""
