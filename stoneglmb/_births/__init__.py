"""Where and how often new targets appear."""
