"""The settings, findings and plots behind `soc`, `eod` and `life`."""
