"""The one tab that every study gets."""
