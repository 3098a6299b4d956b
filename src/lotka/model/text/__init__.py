"""Model text, which is Antimony: its grammar, its reader and its writer."""
