"""`python -m nova_cli`: the same program as `nova`."""

from nova_cli.cli import main

main(prog_name="nova")
