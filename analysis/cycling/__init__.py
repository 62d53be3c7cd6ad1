"""What a recording says step by step and cycle by cycle."""
