"""Change of the brain between two visits, measured from the shift of its edge (SIENA: Smith et al. 2002)."""
