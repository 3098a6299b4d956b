"""Formulas, the parser, `Model`, SBML and the bundled models. The public names are in `lotka`."""
