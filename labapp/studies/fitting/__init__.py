"""What the fit studies share, and the results and plots of each."""
