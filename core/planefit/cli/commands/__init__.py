"""One module for each subcommand. `planefit.cli.app` lists them."""
