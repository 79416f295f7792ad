"""One file a command, each with `run(arguments)`. Only the chosen one is imported."""
