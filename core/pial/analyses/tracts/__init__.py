"""White-matter tracts from a diffusion series: tensors, tracking, and the six tracts that surgeons ask for."""
