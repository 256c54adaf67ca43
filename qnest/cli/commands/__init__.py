"""One module for each subcommand. They import the library inside `command`, so that `--help` is quick."""
