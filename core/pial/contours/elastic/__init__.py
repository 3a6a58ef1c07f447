"""The atlas-guided elastic contour of Gindi, Rangarajan and Zubal."""
