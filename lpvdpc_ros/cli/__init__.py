"""The lpvdpc command: one module per subcommand, and the plots."""
