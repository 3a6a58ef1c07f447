"""Lesions through time: finding each again at the other visits, and telling how it changed."""
