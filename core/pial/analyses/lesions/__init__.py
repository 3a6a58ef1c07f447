"""White-matter lesions, tumours and infarcts, found without a click (docs/lesions.md)."""
