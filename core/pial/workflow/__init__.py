"""Steps that take a snapshot of a study, run a method on it, and return an edit or a result."""
