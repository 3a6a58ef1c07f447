"""The document: image layers, segments and a plan, with their edits and their storage."""
