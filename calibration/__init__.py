"""From weights to curve to certificate."""
