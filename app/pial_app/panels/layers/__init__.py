"""The Layers panel, the check of a layer's fit, and the bar that switches and compares images."""
