"""`python -m refugia`."""

from refugia.cli import main

main()
