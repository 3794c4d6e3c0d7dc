"""What the commands share: arguments, progress and exit codes."""
