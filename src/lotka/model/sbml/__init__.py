"""SBML: its reader, its writer, and MathML."""
