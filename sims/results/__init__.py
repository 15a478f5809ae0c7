"""What was counted, as plain data, with its intervals."""
