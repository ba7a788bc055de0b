"""What several commands share. Each other module or folder in `cli` is the command of its name."""
