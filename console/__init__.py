"""What people touch: command line, web console and report."""
