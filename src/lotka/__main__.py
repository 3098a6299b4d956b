"""`python -m lotka` runs the command line."""

from lotka.cli import main

if __name__ == "__main__":
    main()
