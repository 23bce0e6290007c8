"""`python -m towtank.console` is the `towtank` command."""

from .cli import main

main()
